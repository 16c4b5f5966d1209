"""Control points, rupture times and slip-rate functions."""
