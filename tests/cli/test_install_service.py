"""Against a stand-in for systemctl, with a folder of the test's own for units."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import psutil
import pytest

from notifier.base.errors import SetupError
from notifier.service.unit import Unit
from tests.support import systemctl
from tests.support.site import levels, subscriber
from tests.support.waiting import wait_for

UNIT = "jma-flood-notifier.service"


@pytest.fixture(autouse=True)
def units(site, monkeypatch):
    folder = site.folder / "units"
    folder.mkdir()
    site.file("bin/sudo", '#!/bin/sh\nexec "$@"\n').chmod(0o755)
    script = f'#!/bin/sh\nexec "{sys.executable}" -P "{systemctl.__file__}" "$@"\n'
    site.file("bin/systemctl", script).chmod(0o755)
    monkeypatch.setenv("PATH", f"{site.folder / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("UNITS", str(folder))
    monkeypatch.delenv("SUDO_UID", raising=False)
    monkeypatch.setattr(import_module("notifier.cli.install_service"), "_UNITS", folder)
    site.write_rules(subscriber())
    yield folder
    if (folder / "pid").exists():
        service = psutil.Process(int((folder / "pid").read_text()))
        service.kill()
        # The embedded store is stopped only if no other process is still using it.
        with suppress(psutil.NoSuchProcess):
            wait_for(
                lambda: service.status() == psutil.STATUS_ZOMBIE and service.num_threads() == 1
            )


def test_the_installed_service_has_the_rules_and_store_of_the_commands(site, units, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    site.store  # noqa: B018 - held first, so that it is we who stop the embedded server.
    assert "will start on every boot" in site.run("install-service").stdout
    calls = (units / "calls").read_text().splitlines()
    assert calls == ["daemon-reload", "enable jma-flood-notifier", "restart jma-flood-notifier"]
    site.submit(40)
    assert levels(wait_for(webhook.titles)) == [4]


def test_print_changes_nothing_and_leaves_secrets_and_dot_env_out(site, units):
    site.file(".env", "NOTIFIER_POLL_SECONDS=20")
    site.set(board_password="hunter2", outage_seconds=300)
    result = site.run("install-service", "--print")
    assert "Environment=NOTIFIER_OUTAGE_SECONDS=300\n" in result.stdout
    assert f"ReadWritePaths={site.folder / 'data'} " in result.stdout
    assert "POLL_SECONDS" not in result.output
    assert "hunter2" not in result.output
    assert "NOTIFIER_BOARD_PASSWORD: set in this terminal only" in result.stderr
    assert not list(units.iterdir())


def no_systemd(site, monkeypatch):
    monkeypatch.setenv("SYSTEM_STATE", "offline")


def a_secret_setting_in_the_terminal(site, monkeypatch):
    site.set(heartbeat_url="http://127.0.0.1:1/secret")


def a_token_in_the_terminal(site, monkeypatch):
    monkeypatch.setenv("TOKEN", "abc")
    site.write_rules(subscriber("home", "line://${TOKEN}/U" + "0" * 32))


def a_service_in_a_terminal(site, monkeypatch):
    site.serve()


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (no_systemd, "systemd is not running"),
        (a_secret_setting_in_the_terminal, "put it in .env"),
        (a_token_in_the_terminal, "TOKEN is not set"),
        (a_service_in_a_terminal, "stop it with Ctrl-C"),
    ],
)
def test_nothing_is_installed_that_would_not_work(site, units, monkeypatch, trouble, words):
    trouble(site, monkeypatch)
    result = site.run("install-service", status=None)
    assert result.exit_code and words in result.stderr
    assert not list(units.iterdir())


def test_another_installations_unit_is_not_replaced_unasked(site, units):
    (units / UNIT).write_text("WorkingDirectory=/etc/jma-flood-notifier\n")
    result = site.run("install-service", input="\n", status=1)
    assert "WorkingDirectory=/etc/jma-flood-notifier" in result.stderr
    assert [file.read_text() for file in units.iterdir()] == [
        "WorkingDirectory=/etc/jma-flood-notifier\n"
    ]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit_of_a_folder_with_an_awkward_name(site):
    folder = site.folder / "さくら園 100% 'a'"
    unit = Unit("daemon", folder, folder / "data", (sys.executable, "$x y"), {"A": 'b "c" %d'})
    command = ["systemd-analyze", "verify", site.file(UNIT, str(unit))]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert (verdict.returncode, UNIT in verdict.stderr) == (0, False), verdict.stderr
    assert '"$$x y"' in str(unit)


def test_a_line_break_cannot_add_a_line_to_the_unit():
    with pytest.raises(SetupError, match="cannot be written"):
        str(Unit("daemon", Path("a\nUser=root"), Path("data"), ("run",), {}))
