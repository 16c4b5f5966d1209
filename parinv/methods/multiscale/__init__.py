"""Slip and rupture velocity on ever finer control points, after Emolo and Zollo (2005)."""
