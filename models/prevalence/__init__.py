"""The reference age-cohort model of tobacco use."""
