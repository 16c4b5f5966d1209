"""Finite faults in layered media, after Ji, Wald and Helmberger (2002): their synthetics."""
