"""Ground motion of many random ruptures of one fault, after Emolo and Zollo (2001)."""
