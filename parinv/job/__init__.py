"""The job file: its shared sections, and the inputs that they name."""
