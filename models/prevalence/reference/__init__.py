"""WHO's two-stage age-cohort model."""
