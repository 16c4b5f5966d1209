"""What the numba kernels share: their cache, vector registers and an FFT."""
