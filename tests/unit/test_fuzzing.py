"""A brief run of the fuzzer, on the readers that need no process of their own."""

import pytest

from tests.support.fuzzing import fuzz


@pytest.mark.parametrize(
    ("reader", "num_cases"), [("text", 60), ("json", 60), ("xlsx", 80), ("ods", 40)]
)
def test_damaged_files_are_read_or_refused(tmp_path, reader, num_cases):
    outcomes = fuzz(reader, tmp_path, seed=1, cases=range(num_cases))
    # Mutations that all did no harm, or all destroyed the file, would test little.
    assert outcomes["read"] > 0
    assert outcomes["refused"] > 0
