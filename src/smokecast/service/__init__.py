"""The processes around a flow: Prefect's server and worker, and the watcher of the input folder."""

# Prefect must not be imported before this has switched its telemetry off.
import smokecast.tasks  # noqa: F401
