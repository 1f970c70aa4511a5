"""The `install-service` command."""

import json
import os
import pwd
import shutil
import subprocess
import sys
import time
from pathlib import Path

import click
from pydantic import SecretStr

from notifier.base.errors import InputError, SetupError
from notifier.base.words import language, tr
from notifier.cli.common import complain, confirm, rules_option
from notifier.service.unit import NAME, Unit
from notifier.settings import FOR_LIBRARIES, PREFIX, Settings, env_file, load_settings

_UNITS = Path("/etc/systemd/system")
_START_SECONDS = 30


@click.command("install-service")
@rules_option
@click.option("--print", "only_print", is_flag=True, help="Only show the unit; change nothing.")
def install_service(rules_path: Path | None, only_print: bool) -> None:
    """Start the service now and on every boot, with systemd.

    It runs as you, in this folder, on the same rules, .env and store as your commands, so they
    go on working as they are. It calls sudo where it needs to.
    """
    settings, user = load_settings(), _invoking_user()
    environment, secrets = _environment(settings, user)
    rules = ("--rules", str(rules_path)) if rules_path else ()
    command = (sys.executable, "-m", "notifier", "run", *rules)
    unit = Unit(user.pw_name, Path.cwd(), _store(settings, user), command, environment)
    if secrets:
        cause = tr("{names}: set in this terminal only; put it in .env", names=", ".join(secrets))
        if not only_print:
            raise SetupError(cause)
        complain(cause)
    if only_print:
        click.echo(unit, nl=False)
        return

    _refuse_unless_ready(unit, rules, shares_store=bool(settings.redis_url))
    _install(unit)
    deadline = time.monotonic() + _START_SECONDS
    while not (_is_active() and _is_running(unit)):
        if time.monotonic() > deadline:
            log = f"sudo journalctl -u {NAME} -n 30"
            raise InputError(
                tr("the service was installed, but did not start; see: {log}", log=log)
            )
        time.sleep(0.5)
    click.echo(tr("The service is running, and will start on every boot."))
    click.echo(tr("User: {user}; folder: {folder}; store: {store}", **vars(unit)))
    click.echo(tr("Do not use `notifier run` any more. `notifier status` shows how it is doing."))


def _invoking_user() -> pwd.struct_passwd:
    try:
        return pwd.getpwuid(int(os.getuid() or os.environ.get("SUDO_UID", 0)))
    except (KeyError, ValueError):
        raise SetupError(tr("this user has no account that systemd could run it as")) from None


def _state_home(user: pwd.struct_passwd) -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or _home(user) / ".local/state")


def _home(user: pwd.struct_passwd) -> Path:
    """Returns the user's home folder. Under sudo, HOME names root's instead."""
    return Path.home() if user.pw_uid == os.getuid() else Path(user.pw_dir)


def _store(settings: Settings, user: pwd.struct_passwd) -> Path:
    if "data_dir" not in settings.model_fields_set:
        return (_state_home(user) / settings.data_dir.name).resolve()
    if settings.data_dir.parts[:1] == ("~",):
        return _home(user).joinpath(*settings.data_dir.parts[1:]).resolve()
    return settings.data_dir.expanduser().resolve()


def _environment(settings: Settings, user: pwd.struct_passwd) -> tuple[dict[str, str], list[str]]:
    """What the unit has to carry, and the names of the secrets that it cannot.

    Nothing that is in .env, or an edit there would reach the commands and not the service.
    """
    carried = {
        "HOME": str(_home(user)),
        "XDG_STATE_HOME": str(_state_home(user)),
        "LC_MESSAGES": "ja_JP.UTF-8" if language() == "ja" else "C",
    }
    secret = {PREFIX + name.upper(): isinstance(value, SecretStr) for name, value in settings}
    secrets = []
    for name, value in sorted(os.environ.items()):
        if (
            value
            and value != env_file().get(name)
            and (name in secret or name.upper() in FOR_LIBRARIES)
        ):
            if secret.get(name) or ("@" in value and "://" in value):
                secrets.append(name)
            else:
                carried[name] = value
    return carried, secrets


def _refuse_unless_ready(unit: Unit, rules: tuple[str, ...], *, shares_store: bool) -> None:
    if not shutil.which("systemctl") or _ask_systemd("is-system-running") in ("", "offline"):
        raise SetupError(tr("systemd is not running on this machine; nothing was changed"))
    if (check := _as_service(unit, "check", *rules)).returncode:
        click.echo(check.stderr, err=True, nl=False)
        raise InputError(tr("the service would meet these problems; nothing was changed"))
    # Asking also makes the store's folder and those above it, as their user.
    if _is_running(unit) and not shares_store and not _is_active():
        raise InputError(tr("`notifier run` is running; stop it with Ctrl-C, and try again"))


def _install(unit: Unit) -> None:
    file = _UNITS / f"{NAME}.service"
    if file.exists() and (old := file.read_text("utf-8", "replace")) != str(unit):
        complain(tr("{file} exists already, with these settings:", file=file))
        for line in old.splitlines():
            if line.startswith(("User=", "WorkingDirectory=", "ExecStart=")):
                complain(f"  {line}")
        if not confirm(tr("Replace it? Only this folder's subscribers will be told from now on.")):
            raise click.Abort
    _as_root("install", "-d", "-m", "700", "-o", unit.user, str(unit.store))
    _as_root("install", "-m", "644", "/dev/stdin", str(file), text=str(unit))
    _as_root("systemctl", "daemon-reload")
    _as_root("systemctl", "enable", NAME)
    _as_root("systemctl", "restart", NAME)


def _as_root(*command: str, text: str = "") -> None:
    command = ("sudo", *command) if os.getuid() else command
    if subprocess.run(command, input=text.encode()).returncode:
        raise InputError(tr("this command failed: {command}", command=" ".join(command)))


def _as_service(unit: Unit, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Runs a command as the service's user, with only the service's environment."""
    user = pwd.getpwnam(unit.user)
    is_other = user.pw_uid != os.getuid()
    return subprocess.run(
        [sys.executable, "-m", "notifier", *arguments],
        env=unit.environment,
        user=user.pw_uid if is_other else None,
        group=user.pw_gid if is_other else None,
        extra_groups=os.getgrouplist(unit.user, user.pw_gid) if is_other else None,
        capture_output=True,
        encoding="utf-8",
    )


def _is_running(unit: Unit) -> bool:
    status = _as_service(unit, "status", "--json").stdout
    return bool(status and json.loads(status).get("processes"))


def _is_active() -> bool:
    return _ask_systemd("is-active", NAME) == "active"


def _ask_systemd(*question: str) -> str:
    return subprocess.run(["systemctl", *question], capture_output=True, text=True).stdout.strip()
