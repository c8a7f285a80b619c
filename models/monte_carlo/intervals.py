"""Equal-tailed credible intervals, whose probability is the setting `projection.interval`."""


def quantile_levels(interval: float) -> tuple[float, float]:
    """Return the levels of an interval's lower and upper ends: 0.95 gives (0.025, 0.975)."""
    # Without rounding, 1 - 0.95 would give 0.025000000000000022.
    return round((1 - interval) / 2, 12), round((1 + interval) / 2, 12)
