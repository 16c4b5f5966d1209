"""One problem, one driver and one writer for every inversion."""
