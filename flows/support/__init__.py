"""What the flows share: the workspace lock, the task runners, and the fan-out of tasks."""
