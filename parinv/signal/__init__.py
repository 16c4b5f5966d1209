"""Filters, attenuation, rotation and the alignment of waveforms."""
