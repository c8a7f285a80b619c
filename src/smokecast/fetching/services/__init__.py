"""One module for each service: its files, its paths, and how it pages or queues."""
