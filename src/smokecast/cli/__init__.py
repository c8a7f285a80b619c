"""The command line: its parser, its commands, and what they print."""

from smokecast.cli.dispatch import main

__all__ = ["main"]
