"""Simulated inputs, in the layouts of the real ones."""
