"""Puts into words an area's verdict on a target, and the surveys that it rests on."""

from collections.abc import Mapping
from typing import Any

from smokecast.core.formatting import TOO_FEW, percent
from smokecast.core.trend_rules import EVIDENCE
from smokecast.reports.text.wording import WORLDWIDE, Wording

Outcome = Mapping[str, Any]  # a row of targets, with the columns of trend_evidence


def verdict(outcome: Outcome, is_past: bool) -> str:
    """Say whether an area is on track, or was if the target's year has passed."""
    if not outcome["has_trend_data"]:
        return TOO_FEW
    if outcome["is_on_track"]:
        words = "on track"
    elif outcome["outlook"] in ("uncertain", "likely"):
        words = "not clearly on track"
    else:
        words = "not on track"
    return f"Was {words}" if is_past else words.capitalize()


def surveys(outcome: Outcome) -> str:
    """Count an area's surveys and give their years, as in "3 surveys, 2005–2021"."""
    count, first, last = (outcome[name] for name in ("num_surveys", "first_year", "last_year"))
    if not count:
        return "No surveys"
    years = f"{first}" if first == last else f"{first}–{last}"
    return f"{count:,} survey{'s' * (count > 1)}, {years}"


def basis(outcome: Outcome, wording: Wording = WORLDWIDE) -> str:
    """Say how many surveys a verdict rests on, of which years, and if they can show a trend."""
    count, first, last = (outcome[name] for name in ("num_surveys", "first_year", "last_year"))
    whom = {"both": "", "male": " of men", "female": " of women"}[outcome["sex"]]
    if not count:
        others = f"other {wording.nouns.plural}"
        return f"There are no surveys{whom}, so these figures come from {others} alone."
    years = f"in {first}" if first == last else f"from {first} to {last}"
    opening = f"This rests on {count:,} survey{'s' * (count > 1)}{whom}, {years}."
    if outcome["level"] != "country":
        # Rounding down keeps a share just under the limit from reading as the limit.
        share = percent(int(100 * outcome["trend_coverage"]) / 100, 0)
        who = wording.say("Countries whose surveys can show a trend")
        return f"{opening} {who} hold {share} of the adults."
    if outcome["has_trend_data"]:
        return f"{opening} They can show a trend."
    span, recent = f"{EVIDENCE.min_span} years", f"{outcome['recent_from']} or later"
    needs = {
        "short span": f"surveys at least {span} apart",
        "not recent": f"a survey from {recent}",
        "one sex": f"surveys of each sex at least {span} apart, the last from {recent}",
    }
    return (
        f"{opening} A trend needs {needs[outcome['shortfall']]}, so the change shown here is "
        "largely the model's assumption."
    )
