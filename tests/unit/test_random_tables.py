"""A table in any layout and spelling gives its own rows or a refusal, and never other rows."""

import random

import pytest

from tests.support import SEED
from tests.support.analyst_tables import read_back, write_table

KEYS = ("country", "year", "title", "sex", "start_age", "end_age", "definition", "product")
NUM_TABLES = 100


@pytest.mark.stochastic
def test_random_tables_give_their_own_rows_or_a_refusal(tmp_path):
    rng = random.Random(SEED)
    tables = [write_table(tmp_path / f"survey {number}", rng) for number in range(NUM_TABLES)]
    found = read_back([table.path for table in tables])
    faults = {each.file: each for each in found.problems if each.severity != "warning"}

    for table in tables:
        kept = found.kept.filter(source_file=str(table.path))
        rows = {
            row[:-2]: (round(100 * row[-2], 6), row[-1])
            for row in kept.select(*KEYS, "prevalence", "sample_size").rows()
        }
        assert len(rows) == len(kept)
        # What --skip-invalid would keep of a refused table must be right too.
        for key, (percent, size) in rows.items():
            true_percent, true_size = table.rows[key]
            assert percent == true_percent, table.path
            assert (size or 0) == pytest.approx(true_size or 0, abs=1), table.path
        fault = faults.get(str(table.path))
        assert bool(fault) == table.has_trap, (table.path, fault)
        assert table.has_trap or rows.keys() == table.rows.keys(), table.path
    assert 0 < len(faults) < NUM_TABLES / 2
