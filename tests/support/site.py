"""One installation in a folder of its own: its rules, its settings and its processes."""

import json
import logging
import os
import sys
import threading
from contextlib import ExitStack, closing
from functools import cached_property
from itertools import count
from types import SimpleNamespace
from unittest.mock import patch

import yaml
from click.testing import CliRunner

from notifier.base import clock, net
from notifier.channels import console
from notifier.cli import notifier
from notifier.pipeline.queue import TelegramQueue
from notifier.service.ingest import ingest_role
from notifier.service.process import Service
from notifier.service.worker import worker_role
from notifier.settings import Settings, load_settings
from notifier.store.opening import open_store
from tests.support.processes import GUARD, Fork, Process
from tests.support.telegrams import KOMAE, telegram
from tests.support.waiting import wait_for

NOWHERE = "http://127.0.0.1:1"
_OUTWARD = [
    name for name, field in Settings.model_fields.items() if str(field.default).startswith("https:")
]


def subscriber(name="home", *to, **fields):
    has_place = fields.keys() & {"prefectures", "municipalities", "sections", "gauges"}
    place = {} if has_place else {"municipalities": [KOMAE]}
    return {"id": name, **place, "to": list(to) or ["console://"], **fields}


class Site(ExitStack):
    def __init__(self, folder, monkeypatch):
        super().__init__()
        self.folder, self.rules, self._monkeypatch = folder, folder / "rules", monkeypatch
        self.channels, self._numbers = {}, count()
        self.rules.mkdir()
        monkeypatch.chdir(folder)
        # Settings put .env's proxy into the environment, and a later server may reuse a port.
        self.enter_context(patch.dict(os.environ))
        self.callback(net._pool.cache_clear)
        monkeypatch.setenv("PYTHONPATH", str(GUARD))
        for name in list(os.environ):
            if name.startswith("NOTIFIER_") and "_TEST_" not in name:
                monkeypatch.delenv(name)
        self.set(data_dir=folder / "data", sources="none", listen="off", language="en")
        self.set(**dict.fromkeys(_OUTWARD, NOWHERE), check_public_url=False)

    def set(self, **settings):
        for name, value in settings.items():
            self._monkeypatch.setenv(f"NOTIFIER_{name.upper()}", str(value))

    def write_rules(self, *subscribers, **top):
        document = {"channels": self.channels, "subscribers": list(subscribers), **top}
        draft = self.rules / ".draft"
        draft.write_text(yaml.dump(document, allow_unicode=True), "utf-8")
        draft.replace(self.rules / "rules.yaml")

    def file(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def run(self, *arguments, status=0, **options):
        """A command, in this process. It sets logging up for itself, so ours is put back."""
        words = list(map(str, arguments))
        root, ours = logging.getLogger(), logging.getLogger("notifier")
        handlers, level = root.handlers[:], ours.level
        try:
            result = CliRunner().invoke(notifier, words, catch_exceptions=False, **options)
        finally:
            root.handlers[:] = handlers
            ours.setLevel(level)
        assert status in (None, result.exit_code), result.output
        return result

    def launch(self, *arguments, wrapper=(), **environment):
        """A command, in a new interpreter. For a test of how a process starts or ends."""
        process = Process(
            [*wrapper, sys.executable, "-m", "notifier", *map(str, arguments)],
            self.folder / f"process-{next(self._numbers)}.log",
            env=os.environ | environment,
        )
        self.callback(process.crash)
        return process

    def fork(self, *arguments, **environment):
        """A command, in a process of its own that starts much sooner than `launch`'s."""
        log = self.folder / f"process-{next(self._numbers)}.log"
        process = Fork(list(map(str, arguments)), log, os.environ | environment)
        self.callback(process.crash)
        return process

    def start(self, *roles, afresh=False):
        """Returns the last role's process, once all are running. `afresh` uses `launch`."""
        self.store  # noqa: B018 - held first, so that it is we who stop an embedded server.
        processes = [(self.launch if afresh else self.fork)(role) for role in roles]
        return [process.wait_to_log("running as") for process in processes][-1]

    def serve(self):
        """The service, in this process. Returns the function that stops it."""
        service = Service(
            load_settings(), self.store, (ingest_role, worker_role), threading.Event()
        )
        # Or its console:// would print into the output of whichever command is being run.
        self._monkeypatch.setattr(console, "sys", SimpleNamespace(stdout=sys.stdout))
        stopping = threading.Event()
        thread = threading.Thread(target=service.run, args=[stopping.is_set], daemon=True)

        def stop():
            stopping.set()
            thread.join()

        thread.start()
        self.callback(stop)
        wait_for(lambda: self.store.liveness.processes(clock.now()))
        return stop

    @cached_property
    def store(self):
        return self.enter_context(open_store(load_settings()))

    @cached_property
    def queue(self):
        return self.enter_context(closing(TelegramQueue(self.store, load_settings())))

    def submit(self, *facts, **options):
        self.queue.submit(telegram(*facts, **options), "test")

    def wait_until_decided(self):
        wait_for(lambda: not self.store.inbox.depth_and_age(clock.now())[0])

    def settle(self, seconds=30):
        """Waits until all that was accepted has been decided and sent."""
        self.wait_until_decided()
        wait_for(self.store.outbox.is_idle, seconds)

    def tell(self, *facts, **options):
        self.submit(*facts, **options)
        self.settle()

    def status(self):
        return json.loads(self.run("status", "--json", status=None).stdout)

    def history(self, *options):
        return json_lines(self.run("history", "--json", *options))

    def replay(self, *paths, status=0):
        return json_lines(self.run("replay", *paths, "--json", status=status))


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def levels(titles):
    """The level that each title gives, and 0 for a lifting."""
    return [0 if "【解除】" in it else int(it.partition("レベル")[2][0]) for it in titles]
