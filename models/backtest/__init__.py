"""Posterior predictive forecasts of surveys that a fit has not seen."""
