"""How a data file is read, apart from any job."""
