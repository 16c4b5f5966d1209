"""`parinv fetch`: an event, its records and their responses, from FDSN web services."""
