"""High-frequency radiation from envelopes, after Aguirre and Irikura (2003)."""
