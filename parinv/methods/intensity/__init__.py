"""Sources from macroseismic intensities, after Pettenati and Sirovich (2007)."""
