"""A user's map: its features are read, matched to the areas, projected and simplified."""
