"""The statistical models. They take arrays and a seed, and use neither Prefect nor DuckDB."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
