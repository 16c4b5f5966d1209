"""Coordinates, layered media, fault segments and mechanisms."""
