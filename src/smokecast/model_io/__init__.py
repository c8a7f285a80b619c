"""Converts warehouse tables to the models' arrays, and the models' results to tables."""
