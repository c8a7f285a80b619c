"""From the names and files that a user gives to a list of scenarios."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from smokecast.core.errors import InputError
from smokecast.inputs import documents
from smokecast.models.impact.scenarios import BASELINE, BUILT_IN, Scenario, ScenarioFile

DEFAULT = ("reduction_30", "endgame")


def read(given: Sequence[str], start: int, years: range, published: range) -> list[Scenario]:
    """Return the baseline, followed by the scenarios that the given names and files define.

    `years` are those simulated, and `published` those of the run. A scenario that does not say when
    it starts takes `start`.
    """
    scenarios = [BASELINE]
    for name in dict.fromkeys(given or DEFAULT):
        if name == BASELINE.name:
            continue
        if name not in BUILT_IN and not Path(name).is_file():
            raise InputError(
                f"--scenario {name}: no such file, and not one of {', '.join(BUILT_IN)}."
            )
        defined = (
            [BUILT_IN[name]]
            if name in BUILT_IN
            else documents.read(Path(name), ScenarioFile).scenarios
        )
        for place, scenario in enumerate(defined):
            scenario = scenario.model_copy(update={"start": scenario.start or start})
            for key, cause in _faults(scenario, scenarios, years, published):
                if name in BUILT_IN:
                    raise InputError(f"--scenario {name}: {cause}.")
                raise documents.refusal(Path(name), [(("scenarios", place, key), cause)])
            scenarios.append(scenario)
    return scenarios


def _faults(
    scenario: Scenario, earlier: Sequence[Scenario], years: range, published: range
) -> Iterator[tuple[str, str]]:
    """Yield the key and the cause of each fault in a scenario's name and years."""
    if scenario.name in (each.name for each in earlier):
        yield "name", "another scenario has this name"
    if scenario.by and scenario.start and scenario.by <= scenario.start:
        yield "by", f"the target's year must come after the start, {scenario.start}"
    for key, allowed in (("start", years[:-1]), ("by", years[1:]), ("base_year", published)):
        if (year := getattr(scenario, key)) and year not in allowed:
            yield key, f"the year {year} is outside {allowed[0]} to {allowed[-1]}"
