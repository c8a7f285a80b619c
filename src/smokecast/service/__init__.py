"""The processes around a flow: Prefect's server and worker, and the watcher of the input folder."""

from smokecast.core.telemetry import disable_telemetry

disable_telemetry()
