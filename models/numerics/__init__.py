"""Numerical methods that know nothing of any model: linear algebra, splines and compilation."""
