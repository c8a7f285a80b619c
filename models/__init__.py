"""The mathematics: arrays and a seed in, arrays out. No Prefect, DuckDB or files."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
