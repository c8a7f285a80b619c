"""Runs the command line as `python -m smokecast`."""

from smokecast.cli import main

# Dask starts its workers by importing this module.
if __name__ == "__main__":
    raise SystemExit(main())
