"""A benchmark's options, its saved results and its tables."""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]


def git(*arguments: str) -> str:
    return subprocess.check_output(["git", "-C", ROOT, *arguments], text=True).strip()


def parser(description: str, parts: Iterable[str] = ()) -> argparse.ArgumentParser:
    """Return a parser of the options that every benchmark has."""
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if names := list(parts):
        made.add_argument("--parts", nargs="+", choices=names, default=names, help="default: all")
    made.add_argument("--again", action="store_true", help="measure again what is already saved")
    made.add_argument(
        "--folder",
        type=lambda text: Path(text).resolve(),
        default=ROOT / "build" / "bench",
        help="where results are saved (default: build/bench)",
    )
    return made


class Results:
    """Each result is saved as soon as it is measured, so an interrupted benchmark resumes.

    A saved result outlives changes to the code, so each table names the commits that it rests on.
    """

    def __init__(self, name: str, options: argparse.Namespace) -> None:
        self.folder: Path = options.folder / "results" / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self._is_repeating, self._measured = options.again, set[str]()
        self._commit, self._commits = git("describe", "--always", "--dirty", "--exclude=*"), set()

    def path(self, key: str, suffix: str) -> Path:
        """Return the path of a file that belongs to a result."""
        return self.folder / (re.sub(r"[^\w.=]+", "-", key).strip("-") + suffix)

    def get(self, key: str, measure_fn: Callable[[], Any]) -> Any:
        """Return the saved result of this key, after measuring it if there is none."""
        path = self.path(key, ".json")
        if not path.exists() or (self._is_repeating and key not in self._measured):
            print(f"Measuring {key}", file=sys.stderr, flush=True)
            text = json.dumps({"commit": self._commit, "result": measure_fn()}, default=float)
            (draft := path.with_suffix(".draft")).write_text(text)
            draft.replace(path)
            self._measured.add(key)
        saved = json.loads(path.read_text())
        self._commits.add(saved["commit"])
        return saved["result"]

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = ""
    ) -> None:
        """Print a table in Markdown, with the commits of the results read since the last one."""
        lines = [header, ["---"] * len(header), *rows]
        print(*(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n")
        source = f"Measured at {' and '.join(sorted(self._commits))}." if self._commits else ""
        print("\n" + f"{note} {source}".strip(), end="\n\n", flush=True)
        self._commits.clear()


def figure(value: float) -> str:
    """Format a measurement to three significant figures."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
