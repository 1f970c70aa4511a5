"""An earlier release, from this repository's history. It runs on today's dependencies."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.support.processes import GUARD, Process


class EarlierRelease:
    def __init__(self, commit, site):
        if not os.environ.get("NOTIFIER_TEST_UPGRADE"):
            pytest.skip("NOTIFIER_TEST_UPGRADE is not set, so no earlier release is run")
        self._site, folder = site, site.folder / commit
        export = ["git", "-C", ROOT, "archive", commit, "notifier"]
        try:
            archive = subprocess.run(export, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"git cannot find the release {commit} in this checkout's history")
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        self._path = {"PYTHONPATH": os.pathsep.join(map(str, (folder, GUARD)))}

    def start(self):
        command = [sys.executable, "-m", "notifier", "run"]
        process = Process(command, self._site.folder / "earlier.log", env=os.environ | self._path)
        self._site.callback(process.crash)
        return process.wait_to_log("running as")

    def run(self, script):
        subprocess.run([sys.executable, "-c", script], env=os.environ | self._path, check=True)
