"""The files and tables of `smokecast transitions`."""
