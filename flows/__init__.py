"""Prefect flows. Each reads as a list of steps."""

# Prefect must not be imported before this has switched its telemetry off.
import smokecast.tasks  # noqa: F401
