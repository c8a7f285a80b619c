"""The workspace on disk: its lock, warehouse, history and cache of steps."""
