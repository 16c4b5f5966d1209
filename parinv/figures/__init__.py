"""Figures that several methods draw."""
