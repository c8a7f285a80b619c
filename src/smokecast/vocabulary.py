"""The names that Python and SQL share. Array axes follow the order given here."""

from typing import Literal, get_args

ChangeKind = Literal["rows", "estimates", "probabilities"]
ModelName = Literal["reference", "extended"]
Phase = Literal["prep", "global", "country", "eval", "agg", "viz"]
Profile = Literal["full", "quick"]
Size = Literal["demo", "who"]
Stage = Literal["global", "country"]
StudyKind = Literal["backtest", "compare", "transitions", "impact"]

PHASES: tuple[Phase, ...] = get_args(Phase)
SEXES = ("male", "female")
DEFINITIONS = ("daily", "current")
PRODUCTS = ("cigarettes", "smoked", "any")
WEIGHTINGS = ("crude", "standardised")

AGES = range(15, 101)
# The first age of each group of the WHO World Standard. The last group is open.
AGE_GROUP_STARTS = range(15, 81, 5)
AGE_GROUPS = (*(f"age_{start}_{start + 4}" for start in AGE_GROUP_STARTS[:-1]), "age_80_plus")

SUFFIXES = {
    "a workbook": (".xlsx", ".xlsm"),
    "text": (".csv", ".tsv", ".txt"),
    "gzipped text": (".gz",),
    "Parquet": (".parquet",),
}
# Read in place of a formula that has no stored value. It is spelt like a spreadsheet's own errors.
UNCALCULATED = "#UNCALCULATED"
