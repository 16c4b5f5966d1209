"""From ruptures to predictions."""
