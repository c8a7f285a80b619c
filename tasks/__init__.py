"""All work on files and the warehouse, as a few coarse Prefect tasks."""

import os

from smokecast.errors import SmokecastError

# Prefect reads these as it is imported. A user's own values win.
PREFECT_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # Prefect would hash every argument of every task. The store does the caching.
    "PREFECT_TASKS_DEFAULT_NO_CACHE": "true",
}
for _name, _value in PREFECT_DEFAULTS.items():
    os.environ.setdefault(_name, _value)


def connect() -> None:
    """Reach the Prefect server that is set, or else start a temporary one."""
    from prefect import get_client
    from prefect.settings import get_current_settings

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            url = get_current_settings().api.url
            raise SmokecastError(f"The Prefect server at {url} does not answer: {error}")
