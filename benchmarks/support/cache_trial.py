"""Asks three caches for one step's file: `python cache_trial.py FOLDER CASE...`

plumbing.py runs it within a copy of the package, beside the module `trial_helper` that it imports.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import joblib
from prefect import task
from prefect.cache_policies import INPUTS, TASK_SOURCE

from smokecast.storage.step_cache import Store
from smokecast.storage.workspace import Workspace
from smokecast.tasks import trial_helper


def write_answer(folder: Path, case: str) -> None:
    (folder / "answer.parquet").write_text(trial_helper.ANSWER)


def answer_in(root: str, case: str) -> Path:
    """Do the step as the libraries' users would: write a file, and return its path."""
    (folder := Path(root, case)).mkdir(parents=True, exist_ok=True)
    write_answer(folder, case)
    return folder / "answer.parquet"


def main() -> None:
    """Print the path that each cache gives for each case."""
    root, *cases = sys.argv[1:]
    by_prefect = task(answer_in, cache_policy=INPUTS + TASK_SOURCE)
    by_joblib = joblib.Memory(f"{root}/memory", verbose=0).cache(answer_in)
    with Workspace.at(Path(root, "workspace")).locked() as locked:
        caches: dict[str, Callable[[str], Path]] = {
            "smokecast": lambda case: (
                Store(locked).get(write_answer, case).folder / "answer.parquet"
            ),
            "Prefect": lambda case: by_prefect(f"{root}/prefect", case),
            "joblib": lambda case: by_joblib(f"{root}/joblib", case),
        }
        paths = {name: [str(get_fn(case)) for case in cases] for name, get_fn in caches.items()}
    print(json.dumps(paths))
