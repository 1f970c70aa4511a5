"""The commands that run the service: `run`, `ingest`, `worker` and `web`."""

from pathlib import Path

import click

from notifier.cli.common import rules_option, settings_with
from notifier.service.ingest import ingest_role
from notifier.service.launch import serve
from notifier.service.worker import worker_role
from notifier.web.role import web_role


@click.command()
@rules_option
def run(rules_path: Path | None) -> None:
    """Run the whole service: read the sources, decide, send, and serve the board.

    It needs no Redis: without NOTIFIER_REDIS_URL it keeps its own store in NOTIFIER_DATA_DIR.
    Rules reload when they change, and on SIGHUP. Ctrl-C or SIGTERM finishes the sends under way.
    """
    serve((ingest_role, worker_role, web_role), settings_with(rules_path))


@click.command()
def ingest() -> None:
    """Read the sources and queue their telegrams.

    Of several on one NOTIFIER_REDIS_URL, one reads and the rest stand by.
    """
    serve((ingest_role,), settings_with(None))


@click.command()
@rules_option
def worker(rules_path: Path | None) -> None:
    """Decide queued telegrams and send the notices.

    Any number may share one NOTIFIER_REDIS_URL. Give them all the same rules.
    """
    serve((worker_role,), settings_with(rules_path))


@click.command()
@rules_option
def web(rules_path: Path | None) -> None:
    """Serve the board and the ways to answer.

    Any number may share one NOTIFIER_REDIS_URL. Give them the same rules as the workers.
    """
    serve((web_role,), settings_with(rules_path))
