"""The names that Python and SQL share. Array axes follow the order given here."""

from typing import Literal

Stage = Literal["global", "country"]

SEXES = ("male", "female")
DEFINITIONS = ("daily", "current")
PRODUCTS = ("cigarettes", "smoked", "any")
WEIGHTINGS = ("crude", "standardised")

AGES = range(15, 101)
# The first age of each group of the WHO World Standard. The last group is open.
AGE_GROUP_STARTS = range(15, 81, 5)
AGE_GROUPS = (*(f"age_{start}_{start + 4}" for start in AGE_GROUP_STARTS[:-1]), "age_80_plus")

# WHO's codes for the definitions and products.
DEFINITION_CODES = {"cd.0101": "daily", "cd.0112": "current"}
PRODUCT_CODES = {"tt.003": "cigarettes", "tt.002": "smoked", "tt.001": "any"}
