"""The project folder: the files that `init` writes, and the sorting of those found there."""
