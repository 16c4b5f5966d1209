"""What every run writes: its summary, result.h5 and traces."""
