"""The tasks of `smokecast transitions`."""
