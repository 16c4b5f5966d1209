"""From files to checked, conditioned records, offsets and intensities."""
