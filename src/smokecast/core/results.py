"""What the commands report."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from smokecast.core.choices import AnalysisKind


@dataclass
class ProjectSummary:
    """This summary describes a project folder after `init`.

    Attributes
    ----------
    folder : pathlib.Path
        The project's folder, from which its commands are run.
    settings : pathlib.Path
        The settings file.
    template : pathlib.Path
        The workbook for surveys of your own.
    created : list of pathlib.Path
        Those of the two files that were written. The others were there, and were left alone.
    nation : str or None
        The country whose areas the project estimates, if it is not a project of countries.
    """

    folder: Path
    settings: Path
    template: Path
    created: list[Path]
    nation: str | None


@dataclass
class InputSummary:
    """This summary describes the inputs after checking and cleaning.

    Attributes
    ----------
    observations : int
        The number of survey rows that are kept for fitting.
    countries : int
        The number of countries that have such rows.
    surveys : int
        The number of distinct surveys among those rows.
    excluded : dict of str to int
        The number of excluded rows, by reason.
    first_year : int
        The first year of the projection.
    last_year : int
        The last year of the projection.
    is_simulated : bool
        Whether any survey row is marked as simulated.
    warnings : list of str
        What was assumed, skipped or found doubtful in the inputs.
    listing : str or None
        The path of the page that lists the tolerated problems, if there are any.
    interpretation : list of str
        What was understood: the sheets, columns, words and units, as lines of text.
    plural : str
        What the areas are called, such as "countries" or "states".
    passed_over : dict of str to str
        What each file of the input folder that was not used holds, by its name.
    """

    observations: int
    countries: int
    surveys: int
    excluded: dict[str, int]
    first_year: int
    last_year: int
    is_simulated: bool
    warnings: list[str] = field(default_factory=list)
    listing: str | None = None
    interpretation: list[str] = field(default_factory=list)
    plural: str = "countries"
    passed_over: dict[str, str] = field(default_factory=dict)

    @property
    def years(self) -> range:
        """Return the years of the projection, the last included."""
        return range(self.first_year, self.last_year + 1)


@dataclass
class RunSummary:
    """This summary describes the outcome of a run.

    Attributes
    ----------
    run_id : str
        The run's identifier in the `runs` table. If nothing changed, it is the published run's.
    warehouse : pathlib.Path
        The DuckDB file that holds the run's tables.
    outcome : {"published", "unchanged", "stopped", "held back"}
        A run is unchanged if it would only repeat the published one, stopped if `until` ended it
        before aggregation, and held back if it failed the convergence gate.
    seconds : float
        The elapsed time, not counting publication and the report.
    inputs : InputSummary
        The summary of the inputs.
    computed : list of str
        The kind of each step that was computed, and not found in the cache.
    caveat : str or None
        The caveat that must accompany the results, as for simulated data or a partial run.
    warnings : list of str
        The warnings about the inputs and about convergence.
    report : pathlib.Path or None
        The report's first page, if the run went as far as the report.
    """

    run_id: str
    warehouse: Path
    outcome: Literal["published", "unchanged", "stopped", "held back"]
    seconds: float
    inputs: InputSummary
    computed: list[str]
    caveat: str | None
    warnings: list[str]
    report: Path | None = None


@dataclass
class AnalysisSummary:
    """This summary describes the outcome of an analysis of the published run.

    Attributes
    ----------
    study_id : str
        The analysis's identifier in the `studies` table.
    kind : {"backtest", "compare", "transitions", "impact"}
        The command that ran the analysis.
    warehouse : pathlib.Path
        The DuckDB file that holds its tables.
    outcome : {"published", "unchanged"}
        An analysis is unchanged if the same one was already published.
    computed : list of str
        The kind of each step that was computed, and not found in the cache.
    caveat : str or None
        The caveat that must accompany the results.
    warnings : list of str
        The warnings about the inputs and the results.
    report : pathlib.Path or None
        The page of the report that shows the analysis.
    """

    study_id: str
    kind: AnalysisKind
    warehouse: Path
    outcome: Literal["published", "unchanged"]
    computed: list[str]
    caveat: str | None
    warnings: list[str]
    report: Path | None
