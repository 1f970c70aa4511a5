"""Runs `demo --board`: the real service on a throwaway store, fed with a sample flood."""

import logging
import os
import socket
import sys
import threading
from contextlib import redirect_stdout, suppress
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from pydantic import SecretStr

from notifier.base.logs import configure_logs
from notifier.base.words import tr
from notifier.service.process import Service
from notifier.service.sample_play import SOURCE, SamplePlay
from notifier.service.worker import worker_role
from notifier.settings import Settings, load_settings
from notifier.store.opening import open_store
from notifier.web.role import web_role

_PASSWORD = "sample"


def play_board() -> None:
    say, given = partial(click.echo, file=sys.stdout), load_settings()
    play = SamplePlay(lambda telegram: say(f"  {telegram.label}"))
    configure_logs(level=logging.ERROR)
    os.environ["no_proxy"] = "*"
    with TemporaryDirectory(prefix="notifier-") as folder, socket.socket() as dead_end:
        dead_end.bind(("127.0.0.1", 0))  # It never listens, so one site cannot be reached.
        rules = Path(folder) / "sample.yaml"
        rules.write_text(play.rules(f"json://127.0.0.1:{dead_end.getsockname()[1]}"), "utf-8")
        # None of the user's settings that could lead to a live store, source or channel is used.
        settings = Settings.model_construct(
            rules=rules,
            data_dir=Path(folder),
            sources=(SOURCE,),  # type: ignore[arg-type]
            listen=f"127.0.0.1:{_free_port(given.listen)}",
            language=given.language,
            announce_password=SecretStr(_PASSWORD),
        )
        roles = play.role, worker_role, partial(web_role, is_sample=True)
        with open_store(settings, durable=False) as store, redirect_stdout(StringIO()):
            service = Service(settings, store, roles, threading.Event())
            say(tr("Open {url} in a browser.", url=f"http://{settings.listen}/"))
            say(tr("A made-up flood takes three minutes. Nothing is sent. Ctrl-C ends it."))
            say(tr("To try sending an order, the password is: {password}", password=_PASSWORD))
            with suppress(KeyboardInterrupt):
                service.run(lambda: False)


def _free_port(listen: str) -> int:
    """Returns the board's usual port, or any free one if the real service holds that."""
    with suppress(OSError, ValueError):
        return _bind(int(listen.rpartition(":")[2]))
    return _bind(0)


def _bind(port: int) -> int:
    with socket.create_server(("127.0.0.1", port)) as probe:
        return int(probe.getsockname()[1])
