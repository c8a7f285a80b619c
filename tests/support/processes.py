"""Starts commands as processes, and watches them."""

import os
import secrets
import signal
import subprocess
import sys
import time

import psutil


class Launcher:
    """Starts commands, and can find every process that descends from them, even an orphan."""

    def __init__(self, folder):
        self._folder, self._mark = folder, secrets.token_hex(8)

    def start(self, *arguments, module="smokecast", prefix=(), **environment):
        """A variable that is None is unset. The output goes to the file `process.log`."""
        environment = os.environ | environment | {"SMOKECAST_TEST_MARK": self._mark}
        log = self._folder / f"{secrets.token_hex(4)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [*prefix, sys.executable, "-m", module, *map(str, arguments)],
                env={name: value for name, value in environment.items() if value is not None},
                cwd=self._folder,
                stdout=file,
                stderr=file,
                start_new_session=True,
                # A test run in the background would pass on its deafness to Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.log = log
        return process

    def survivors(self):
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("SMOKECAST_TEST_MARK") == self._mark
        ]

    def assert_loopback_only(self):
        sockets = [each for process in self.survivors() for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        assert {each.raddr.ip for each in sockets if each.raddr} <= {"127.0.0.1"}


def wait_for(condition, process=None, seconds=300, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        output = process.log.read_text() if process else ""
        assert process is None or process.poll() is None, f"it ended first:\n{output}"
        assert time.monotonic() < deadline, f"timed out:\n{output}"
        time.sleep(pause)
    return result
