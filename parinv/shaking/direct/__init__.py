"""The paper's method: direct S rays from a k-square rupture of one plane."""
