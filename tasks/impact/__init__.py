"""The tasks of `smokecast impact`."""
