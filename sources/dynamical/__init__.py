"""The runs of dynamical forecast systems."""
