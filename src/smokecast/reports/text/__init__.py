"""Text summaries, which the terminal, Prefect's UI and the report share."""
