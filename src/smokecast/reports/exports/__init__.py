"""The published run in other people's formats."""
