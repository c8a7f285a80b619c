"""The files and tables of `smokecast impact`."""
