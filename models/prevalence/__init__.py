"""The age-cohort model of tobacco use: the reference one, and in extended/ what improves on it."""
