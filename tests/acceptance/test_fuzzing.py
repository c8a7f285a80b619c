"""Each reader is fuzzed for ten minutes, and gives no traceback and no hang."""

import os
import time
from itertools import count, takewhile

import pytest

from tests.support.fuzzing import SAMPLES, fuzz

SECONDS_PER_READER = 600


@pytest.mark.parametrize("reader", SAMPLES)
def test_damaged_files_are_read_or_refused(tmp_path, reader):
    seed = int(os.environ.get("SMOKECAST_TEST_SEED", 0))
    end = time.monotonic() + SECONDS_PER_READER
    outcomes = fuzz(reader, tmp_path, seed, takewhile(lambda _: time.monotonic() < end, count()))
    print(f"\n{reader}: {outcomes['read']:,} read, {outcomes['refused']:,} refused")
    assert outcomes["read"] > 0
    assert outcomes["refused"] > 0
