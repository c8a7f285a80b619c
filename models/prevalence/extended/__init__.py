"""The extended model: one hierarchical age-period-cohort model of both sexes."""
