"""Complete waveforms at low frequencies and stochastic ones at high, from rough ruptures."""
