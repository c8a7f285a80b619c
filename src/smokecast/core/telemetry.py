"""Switches Prefect's telemetry off."""

import os

PREFECT_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


def disable_telemetry() -> None:
    """Set the defaults that Prefect reads as it is imported. A user's own values are kept.

    Every package that imports Prefect calls this in its `__init__.py`.
    """
    for name, value in PREFECT_DEFAULTS.items():
        os.environ.setdefault(name, value)
