"""From the user's files to checked, cleaned tables. Nothing here needs a Prefect server."""
