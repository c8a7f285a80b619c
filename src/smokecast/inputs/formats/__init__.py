"""Each kind of file as numbered lines of text. Nothing here knows what the columns mean."""
