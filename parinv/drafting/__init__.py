"""`parinv new`: from an event and a heap of files to a job."""
