"""Hamiltonian Monte Carlo on the whitened posterior, with its warm-up and stopping rule."""
