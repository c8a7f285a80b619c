"""Prefect flows: the order of the tasks of each command."""

from smokecast.core.telemetry import disable_telemetry

disable_telemetry()
