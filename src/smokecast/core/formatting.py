"""Labels and number formats that the terminal and the report share."""

import math
from collections.abc import Sequence
from itertools import groupby

SEXES = {"both": "Both sexes", "male": "Men", "female": "Women"}
WEIGHTINGS = {"standardised": "Age-standardised", "crude": "Crude"}
# An indicator is a definition and a product. The first is WHO's headline.
INDICATORS = {
    "current any": "Current tobacco use",
    "current smoked": "Current smoking",
    "current cigarettes": "Current cigarette smoking",
    "daily any": "Daily tobacco use",
    "daily smoked": "Daily smoking",
    "daily cigarettes": "Daily cigarette smoking",
}
STAGES = {"global": "Global stage", "country": "Country stage"}
METHODS = {
    "reference": "Reference, as published",
    "global stage": "Reference, global stage",
    "band mean": "Global stage, averaged over the band",
    "extended": "Extended",
    "last value": "Last observed value",
}
OUTLOOKS = {
    "very likely": "Very likely (over 90%)",
    "likely": "Likely (60–90%)",
    "uncertain": "Uncertain (40–60%)",
    "unlikely": "Unlikely (10–40%)",
    "very unlikely": "Very unlikely (up to 10%)",
}
TOO_FEW = "Too few surveys to say"  # the verdict wherever the surveys cannot show a trend
# Tables and pages carry these caveats word for word.
SIMULATED, UNCONVERGED, PARTIAL = "SIMULATED DATA", "NOT CONVERGED", "PARTIAL RUN"


def percent(share: float, digits: int = 1) -> str:
    """Format a proportion as a percentage, with a true minus sign."""
    return f"{100 * share:z.{digits}f}%".replace("-", "−")


def span(lower: float, upper: float, digits: int = 1) -> str:
    """Format an interval of two proportions as percentages.

    The ends are joined by "to" if the lower is negative, since a dash beside a minus sign is hard
    to read.
    """
    link = " to " if lower < 0 else "–"
    return percent(lower, digits).removesuffix("%") + link + percent(upper, digits)


def probability(probability: float) -> str:
    """Format a probability as a whole percentage, with "<1%" and ">99%" at the extremes.

    A finite sample of draws can never show that something is certain.
    """
    whole = math.floor(round(100 * probability, 6) + 0.5)
    return "<1%" if whole < 1 else ">99%" if whole > 99 else f"{whole}%"


def people(count: float) -> str:
    """Format a count to three significant figures, since a simulation supports no more."""
    return f"{float(f'{count:.3g}'):z,.0f}"


def target_label(reduction: float | None, level: float | None) -> str:
    """Name a relative target as "30% reduction", or an absolute one as "Under 5%"."""
    return f"Under {100 * level:g}%" if level else f"{100 * (reduction or 0):g}% reduction"


def interval_label(level: float, kind: str = "credible") -> str:
    """Name an interval by its level and kind, as in "95% credible interval"."""
    return f"{100 * level:g}% {kind} interval"


def years(ordered: Sequence[int]) -> str:
    """Abbreviate sorted years to ranges: [1990, 1991, 1992, 2010] gives "1990-1992, 2010"."""
    runs = groupby(enumerate(ordered), key=lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in spans)


def name_some(names: Sequence[str], most: int = 12) -> str:
    """List the first `most` names, and say how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """Put a count before a noun whose plural ends in s: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
