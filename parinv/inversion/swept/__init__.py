"""Fused kernels for subfaults, which change one subfault for far less than a whole model costs."""
