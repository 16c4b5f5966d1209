"""How far an inversion's answer can be trusted. It knows no method."""
