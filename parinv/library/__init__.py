"""What `import parinv` offers. Use the names from there: these modules may move."""
