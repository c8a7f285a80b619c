"""Fits on some of the surveys, and scores the forecasts of the rest."""
