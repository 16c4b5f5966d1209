"""Ranks, checkpoints, the task farm and SLURM. Knows no seismology."""
