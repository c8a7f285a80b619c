"""Pure functions that say what a heading or a cell of a survey table means."""
