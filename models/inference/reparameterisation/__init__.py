"""Changes of variables that bring the posterior close to a standard normal."""
