"""Problems, and the algorithms that minimise them. Knows no seismology."""
