"""Prefect tasks. They are few and coarse, and the flows set their order."""

from smokecast.core.telemetry import disable_telemetry

disable_telemetry()
