"""The processes that tests start, each with its output in a file."""

import multiprocessing
import os
import subprocess
import sys
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

from notifier.cli import main
from tests.support.waiting import wait_for

GUARD = Path(__file__).parent / "guard"
_ROOT = Path(__file__).parents[2]
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.zygote", __name__])


class _Logged:
    @property
    def log(self):
        return self._log.read_text()

    def wait_to_log(self, words):
        wait_for(lambda: words in self.log or self.poll() is not None, 60)
        assert words in self.log, self.log
        return self

    def crash(self):
        self.kill()
        self.wait()


class Process(_Logged, subprocess.Popen):
    """Any program, started afresh."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("wb") as file:
            super().__init__(command, stdout=file, stderr=file, **options)


class Fork(_Logged):
    """A `notifier` command in a process that is forked with its modules already loaded.

    It has this process's folder and environment, and the methods of `Popen` that tests use.
    """

    def __init__(self, arguments, log, environment):
        self._log = log
        log.touch()
        with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(map(str, (GUARD, _ROOT)))):
            forkserver.ensure_running()
        self._process = _FORKS.Process(target=_run, args=(arguments, log, environment))
        self._process.start()
        self.pid = self._process.pid
        self.kill, self.terminate = self._process.kill, self._process.terminate

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.poll() is not None, f"still running after {timeout} s"
        return self.poll()


def _run(arguments, log, environment):
    os.environ.clear()
    os.environ.update(environment)
    with log.open("wb") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    sys.argv[1:] = arguments
    main()
