"""What the hand-written plumbing does that the libraries do not. Each part stages the event.

cache    A cached step's file is deleted or damaged, or code that the step imports is edited.
server   A process that started a temporary Prefect server on 127.0.0.1 is killed.
watcher  A file arrives before the watcher starts, or arrives slowly.
tables   A query's rows are laid out for the terminal.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import watchfiles
from rich.console import Console
from rich.table import Table

import smokecast
from smokecast.cli import terminal
from smokecast.core.telemetry import PREFECT_DEFAULTS
from smokecast.reports.text.page import TextTable
from smokecast.service.watch import Watcher
from smokecast.storage.input_folder import QUIET_SECONDS
from support import results, timing
from support.results import Results, figure

GRACE_SECONDS = 15
# Each prints its server's address, and then waits.
SERVERS = {
    "smokecast": """
from pathlib import Path
from smokecast.service.server import connected
from smokecast.storage.workspace import Workspace
with connected(Workspace.at(Path("workspace"))):
    from prefect.settings import get_current_settings
    print(get_current_settings().api.url, flush=True)
    input()
""",
    "Prefect": """
from prefect import get_client
print(get_client(sync_client=True).api_url, flush=True)
input()
""",
}
Findings = dict[str, dict[str, str]]  # by event, and then by implementation


def environment(folder: Path) -> dict[str, str]:
    """Return an environment in which Prefect knows no server, and keeps its files in `folder`."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return (
        own
        | PREFECT_DEFAULTS
        | {
            "PREFECT_HOME": str(folder / "home"),
            "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
            "PREFECT_LOGGING_LEVEL": "ERROR",
        }
    )


@contextmanager
def serving(
    name: str, folder: Path
) -> Iterator[tuple[subprocess.Popen, str, list[psutil.Process]]]:
    """Yield a process that has started a server, the address, and that process's descendants."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", SERVERS[name]]
    with subprocess.Popen(command, cwd=folder, env=environment(folder), **options) as starter:
        if not (url := starter.stdout.readline().strip()):
            raise SystemExit(f"The server of {name} did not start.")
        descendants = psutil.Process(starter.pid).children(recursive=True)
        try:
            yield starter, url, descendants
        finally:
            starter.kill()
            for process in filter(is_alive, descendants):
                process.kill()


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def server(folder: Path) -> Findings:
    found = {}
    for name in SERVERS:
        with serving(name, folder) as (starter, _, descendants):
            if not descendants:
                raise SystemExit(f"The server of {name} is not a process of its own.")
            starter.kill()
            psutil.wait_procs(descendants, GRACE_SECONDS)
            found[name] = "Left running" if any(map(is_alive, descendants)) else "Stopped"
    return {f"The server, {GRACE_SECONDS} s after its starter was killed": found}


def cache(folder: Path) -> Findings:
    # The cache follows imports within the package, so the trial is run inside a copy of it.
    tasks = shutil.copytree(Path(smokecast.__file__).parent, folder / "smokecast") / "tasks"
    shutil.copy(Path(__file__).parent / "support" / "cache_trial.py", tasks)
    command = [sys.executable, "-B", "-c", "from smokecast.tasks.cache_trial import main; main()"]

    def ask(url: str, answer: str, *cases: str) -> dict[str, list[Path]]:
        (tasks / "trial_helper.py").write_text(f"ANSWER = {answer!r}\n")
        variables = environment(folder) | {"PREFECT_API_URL": url}
        output = subprocess.check_output(
            [*command, folder / "trial", *cases], cwd=folder, env=variables
        )
        return {name: list(map(Path, paths)) for name, paths in json.loads(output).items()}

    def verdicts(paths: dict[str, list[Path]], case: int, answer: str) -> dict[str, str]:
        return {name: verdict(each[case], answer) for name, each in paths.items()}

    def verdict(path: Path, answer: str) -> str:
        if not path.exists():
            return "A path with no file"
        return "The right result" if path.read_text() == answer else "**A wrong result**"

    with serving("smokecast", folder) as (_, url, _):
        for deleted, damaged, _ in ask(url, "first", "deleted", "damaged", "edited").values():
            deleted.unlink()
            damaged.write_text("fir5t")
        paths = ask(url, "first", "deleted", "damaged")
        return {
            "The step's file was deleted": verdicts(paths, 0, "first"),
            "The step's file was damaged": verdicts(paths, 1, "first"),
            "An imported module was edited": verdicts(ask(url, "second", "edited"), 0, "second"),
        }


def watcher(folder: Path) -> Findings:
    (folder / "early.csv").write_text("a,b\n")
    slow, is_over = folder / "slow.csv", threading.Event()
    seen: dict[str, list[tuple[str, int]]] = {"smokecast": [], "watchfiles": []}

    def note(who: str, names: list[str]) -> None:
        seen[who] += [(name, (folder / name).stat().st_size) for name in names]

    def ours() -> None:
        watching = Watcher(folder, lambda _: None)
        while not is_over.wait(0.2):
            watching.poll(partial(note, "smokecast"))

    def theirs() -> None:
        for changes in watchfiles.watch(folder, stop_event=is_over, force_polling=True):
            note("watchfiles", [Path(path).name for _, path in changes if Path(path).is_file()])

    threads = [threading.Thread(target=each) for each in (ours, theirs)]
    for thread in threads:
        thread.start()
    time.sleep(1)
    with slow.open("wb", buffering=0) as file:
        for _ in range(3):
            file.write(b"a,b\n")
            time.sleep(2)
    time.sleep(QUIET_SECONDS + 1)
    is_over.set()
    for thread in threads:
        thread.join()

    def slow_verdict(events: list[tuple[str, int]]) -> str:
        if not (sizes := [size for name, size in events if name == slow.name]):
            return "Missed"
        return "Announced when whole" if min(sizes) == slow.stat().st_size else "Announced too soon"

    return {
        "A file came before the watcher started": {
            who: "Announced" if "early.csv" in dict(events) else "Missed"
            for who, events in seen.items()
        },
        "A file took 6 s to arrive": {who: slow_verdict(events) for who, events in seen.items()},
    }


def tables(_: Path) -> Findings:
    header = [f"column_{number}" for number in range(18)]
    values = np.random.default_rng(1).random((terminal.MAX_TABLE_ROWS, len(header)))
    rows = values.round(4).astype(str).tolist()

    def ours() -> None:
        with redirect_stdout(io.StringIO()):
            terminal.show([TextTable("", header, rows)])

    def theirs() -> None:
        table = Table(*header, box=None)
        for row in rows:
            table.add_row(*row)
        Console(file=io.StringIO(), markup=False, emoji=False, highlight=False, width=1000).print(
            table
        )

    seconds = timing.least_seconds({"smokecast": ours, "rich": theirs}, rounds=2)
    event = f"CPU seconds for {len(rows)} rows of {len(header)} columns"
    return {event: {name: figure(each) for name, each in seconds.items()}}


def in_new_folder(stage_fn: Callable[[Path], Findings]) -> Findings:
    with tempfile.TemporaryDirectory() as folder:
        return stage_fn(Path(folder))


def main() -> None:
    parts = {each.__name__: each for each in (cache, server, watcher, tables)}
    options = results.parser(__doc__, parts).parse_args()
    saved = Results("plumbing", options)
    for part in options.parts:
        findings = saved.get(part, partial(in_new_folder, parts[part]))
        names = next(iter(findings.values()))
        saved.table([part, *names], ([event, *each.values()] for event, each in findings.items()))


if __name__ == "__main__":
    main()
