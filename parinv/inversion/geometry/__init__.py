"""The choice of a fault before its slip: a rectangle, a nodal plane and a size."""
