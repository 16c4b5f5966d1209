"""Green's functions, their store, and sums over them."""
