"""The HTML report: one page that needs nothing but itself, built from a run folder alone."""
