"""A cached kernel is compiled again when, and only when, source that it could contain changes."""

import shutil

import pytest

from smokecast.models.numerics import kernel_cache

DENSITY = "models/prevalence/extended/density.py"


@pytest.mark.parametrize(
    ("kernels", "edited", "is_stale"),
    [
        (DENSITY, DENSITY, True),
        (DENSITY, "models/numerics/elementary.py", True),  # from a module import a function
        (DENSITY, "models/inference/priors/autoregression.py", True),  # from a package, a module
        (DENSITY, "models/numerics/kernel_cache.py", True),  # only by way of another module
        ("models/prevalence/projection.py", "core/vocabulary.py", True),
        (DENSITY, "models/inference/mcmc/hmc.py", False),
        (DENSITY, "models/impact/people.py", False),
    ],
)
def test_an_edit_invalidates_the_kernels_that_import_it(tmp_path, kernels, edited, is_stale):
    for part in ("models", "core"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(kernel_cache.PACKAGE / part, tmp_path / part, ignore=ignored)
    before = kernel_cache.digest(tmp_path / kernels, tmp_path)
    with (tmp_path / edited).open("a") as file:
        file.write("EDITED = 1\n")
    assert (kernel_cache.digest(tmp_path / kernels, tmp_path) != before) == is_stale
