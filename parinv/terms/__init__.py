"""Data terms: each owns one group of observations, and its misfit."""
