"""Exports of the published run in the formats of the R pipeline and ArviZ."""
