"""What the tests share."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

ROOT = Path(__file__).parents[2]
# Added to every seed. A stochastic test must pass with any value.
SEED = int(os.environ.get("SMOKECAST_TEST_SEED", 0))


def seeded(stream=0):
    return np.random.default_rng(stream + 100 * SEED)


def require(is_there, what):
    """Skip a test that lacks something. In CI it fails instead, lest the gap go unseen."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def once(tmp_path_factory, name, build_fn):
    """Return what `build_fn` makes in a new folder. Only the first worker to ask calls it."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent
    result = shared / f"{name}.pickle"
    with FileLock(shared / f"{name}.lock"):
        if not result.exists():
            result.write_bytes(pickle.dumps(build_fn(tmp_path_factory.mktemp(name))))
    return pickle.loads(result.read_bytes())
