"""A Prefect server on 127.0.0.1, with its database in the workspace."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from smokecast.core.errors import InputError, SmokecastError
from smokecast.service import proxies
from smokecast.storage.workspace import Workspace

HOST = "127.0.0.1"
START_SECONDS = 180


class Process:
    """A Python command runs under the supervisor, so it cannot outlive this process.

    Its output goes to a log file.
    """

    def __init__(self, log: Path, arguments: list[str], environment: dict[str, str]) -> None:
        self._log = log
        supervisor = [sys.executable, "-I", str(Path(__file__).with_name("supervisor.py"))]
        with log.open("w") as file:
            self._process = subprocess.Popen(
                [*supervisor, sys.executable, "-P", *arguments],
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
                cwd=log.parent,
                env=environment,
                start_new_session=True,  # so that Ctrl-C reaches us alone, and we stop it in order
            )

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def finish(self) -> None:
        """Wait for the command to end, and raise an error if it failed."""
        if self._process.wait():
            raise self._failure()

    def check(self) -> None:
        """Raise an error if the command has stopped."""
        if self._process.poll() is not None:
            raise self._failure()

    def _failure(self) -> SmokecastError:
        last_line = self._log.read_text(errors="replace").strip().splitlines()[-1:]
        return SmokecastError(" ".join([f"Prefect stopped; see {self._log}.", *last_line]))


class Server:
    """This class starts and addresses a workspace's Prefect server on one local port."""

    def __init__(self, workspace: Workspace, port: int) -> None:
        self.port, self._folder = port, workspace.prefect
        self.url = f"http://{HOST}:{port}/api"

    def command(self, name: str, *arguments: str) -> Process:
        """Start a Prefect command against this server, with its output in NAME.log."""
        return self._start(name, ["-m", "prefect", *arguments])

    def _start(self, name: str, arguments: list[str]) -> Process:
        # The user's own settings could point at another database, or carry a key to another server.
        foreign = (
            "PREFECT_API_",
            "PREFECT_PROFILE",
            "PREFECT_SERVER_DATABASE_",
            "PREFECT_LOGGING_",
        )
        environment = {
            key: value for key, value in os.environ.items() if not key.startswith(foreign)
        }
        environment |= {
            "PREFECT_HOME": str(self._folder),
            "PREFECT_API_URL": self.url,
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self._folder / "ui"),
            **proxies.exemption(self.url),
        }
        return Process(self._folder / f"{name}.log", arguments, environment)

    @contextmanager
    def running(self, has_ui: bool) -> Iterator[Process]:
        """Run the server for the length of the block: the whole one, or else a temporary one."""
        with ExitStack() as stack:
            if has_ui:
                # Two servers must not create the same database at once.
                with FileLock(self._folder / "start.lock"):
                    options = ["--host", HOST, "--port", str(self.port), "--ui"]
                    process = stack.enter_context(
                        self.command("server", "server", "start", *options)
                    )
                    self.wait(process)
            else:
                self.wait(process := stack.enter_context(self.start_temporary()))
            yield process

    def start_temporary(self) -> Process:
        """Start a server that records runs, but has no UI and schedules nothing."""
        script = Path(__file__).with_name("temporary_server.py")
        return self._start("server", [str(script), HOST, str(self.port)])

    def wait(self, process: Process) -> None:
        """Wait until the server answers, or raise an error if its process has stopped."""
        deadline = time.monotonic() + START_SECONDS
        while not self.answers():
            process.check()
            if time.monotonic() > deadline:
                raise SmokecastError(f"Prefect's server did not start; see {self._folder}.")
            time.sleep(0.05)

    def answers(self) -> bool:
        """Return whether the server reports that it is ready."""
        connection = HTTPConnection(HOST, self.port, timeout=5)
        try:
            connection.request("GET", "/api/ready")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
        finally:
            connection.close()


@contextmanager
def talking_to(server: Server) -> Iterator[None]:
    """Point this process's Prefect at a server, and let it finish before the server goes."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import temporary_settings

    with proxies.exempting(server.url), temporary_settings({"api.url": server.url}):
        try:
            yield
        finally:
            for worker in (APILogWorker, EventsWorker):
                worker.drain_all(timeout=10)


class Starting(NamedTuple):
    """This temporary server may not be ready yet."""

    server: Server
    process: Process


@contextmanager
def starting(workspace: Workspace) -> Iterator[Starting | None]:
    """Start a temporary server in the background, unless it is plain that none will be needed.

    Prefect's profiles could name a server too, but importing Prefect to read them takes too long.
    """
    if os.environ.get("PREFECT_API_URL") or _served(workspace):
        yield None
        return
    server = Server(workspace, free_port())
    with server.start_temporary() as process:
        yield Starting(server, process)


@contextmanager
def connected(workspace: Workspace, early: Starting | None = None) -> Iterator[None]:
    """Use the server that is set, else the workspace's `smokecast serve`, else a temporary one.

    Prefect's own temporary server would be left running if this process were killed.
    """
    from prefect import get_client
    from prefect.settings import get_current_settings

    with ExitStack() as stack:
        if url := get_current_settings().api.url:
            stack.enter_context(proxies.exempting(url))
            with get_client(sync_client=True) as client:
                if error := client.api_healthcheck():
                    raise SmokecastError(f"The Prefect server at {url} does not answer: {error}")
        elif early:
            early.server.wait(early.process)
            stack.enter_context(talking_to(early.server))
        else:
            workspace.create()
            if (server := _served(workspace)) is None:
                server = Server(workspace, free_port())
                stack.enter_context(server.running(has_ui=False))
            stack.enter_context(talking_to(server))
        yield


@contextmanager
def announced(workspace: Workspace, port: int) -> Iterator[Server]:
    """Register as the workspace's only long-running server, so that local runs find it."""
    workspace.create()
    try:
        lock = FileLock(workspace.prefect / "serve.lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"{workspace.root} is being served already.") from None
    with lock:
        server = Server(workspace, free_port(port))
        (workspace.prefect / "port").write_text(str(server.port))
        yield server


def free_port(port: int = 0) -> int:
    """Return the given port if it is free, or any free port for 0."""
    try:
        with socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    except (OSError, OverflowError):
        raise InputError(f"Port {port} is not available. Choose another with --port.") from None


def _served(workspace: Workspace) -> Server | None:
    """Return the server that `smokecast serve` is running for the workspace, if any."""
    try:
        with FileLock(workspace.prefect / "serve.lock", blocking=False):
            return None
    except Timeout:
        server = Server(workspace, int((workspace.prefect / "port").read_text()))
        return server if server.answers() else None
