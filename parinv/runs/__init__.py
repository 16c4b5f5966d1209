"""The run folder, and the flow from a job to its results."""
