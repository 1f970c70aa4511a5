"""Builds the parts once, and runs each role's loops until told to stop."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial

from prometheus_client import REGISTRY
from redis import RedisError

from notifier import clock
from notifier.consumer import Consumer
from notifier.delivery.channels import Channels
from notifier.delivery.requeue import use_fallbacks
from notifier.delivery.sender import Sender
from notifier.loops import Loop, explain
from notifier.messages.templating import compile_templates
from notifier.ops.chores import call_heartbeat, clear_out
from notifier.ops.health import serve_health
from notifier.ops.metrics import StoreCollector
from notifier.ops.store_alarm import StoreAlarm
from notifier.ops.watchdog import Watchdog
from notifier.settings import ENV_FILE, Settings
from notifier.sources.dmdata import DmdataSocket
from notifier.sources.dmdata_api import DmdataApi
from notifier.sources.dmdata_catch_up import DmdataCatchUp
from notifier.sources.intake import Intake
from notifier.sources.jma import JmaFeed
from notifier.sources.leadership import Leadership
from notifier.store.opening import Store
from notifier.store.signs import Process
from notifier.subscriptions.rulebook import Rulebook
from notifier.telegram_queue import BrokerError, TelegramQueue
from notifier.worker import Worker

log = logging.getLogger(__name__)

_GOODBYE_SECONDS = 7
_PROBLEMS_SHOWN = 20


class Service:
    def __init__(
        self, settings: Settings, store: Store, roles: Collection[str], reload: threading.Event
    ) -> None:
        self._reload = reload
        self._settings, self._store, self._roles = settings, store, tuple(roles)
        self._name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
        self._stop = threading.Event()
        self._queue = TelegramQueue(store, settings)
        self._leadership = Leadership(store.signs, self._name, settings.sources)
        self._rulebook: Rulebook | None = None
        self._consumer: Consumer | None = None
        self._sender: Sender | None = None
        self._running: list[Loop] = []
        self._started = False
        self._offline = [Loop("store", _every(1, store.keep_running))]
        """The loops that must turn even before the store answers."""
        self._online = [*self._worker_loops()] if "worker" in roles else []
        self._online += self._ingest_loops() if "ingest" in roles else []
        self._online.append(Loop("check-in", _every(1, self._check_in)))

    def run(self, should_stop: Callable[[], bool]) -> None:
        if self._settings.listen != "off":
            REGISTRY.register(StoreCollector(self._store))
            checks = {"/healthz": self._stalled, "/readyz": self._unready}
            serve_health(self._settings.listen, checks)
        self._start(self._offline)
        try:
            while not should_stop():
                if not self._started:
                    self._start_once_store_answers()
                time.sleep(0.1)
        finally:
            self._finish()

    def _worker_loops(self) -> Iterator[Loop]:
        store, settings, channels = self._store, self._settings, Channels(self._settings)
        self._rulebook = rulebook = Rulebook(settings.rules, channels, ENV_FILE)
        rulebook.require_subscribers()
        compile_templates()
        self._consumer = consumer = Consumer(store, self._queue, rulebook, Worker(store, channels))
        self._sender = sender = Sender(store.outbox, rulebook, channels, settings)
        watchdog = Watchdog(store, rulebook, channels, settings, clock.now())
        alarm = StoreAlarm(store, rulebook, channels, settings)
        self._offline.append(Loop("rules", _every(0.5, lambda: rulebook.refresh(self._reload))))
        self._offline.append(Loop("store alarm", lambda: alarm.check(clock.now())))

        yield Loop("worker", consumer.step)
        yield Loop("sender", sender.step)
        yield Loop("wake-up", sender.listen, essential=False)
        yield Loop("fallback", _every(0.5, lambda: use_fallbacks(store, rulebook.rules, channels)))
        yield Loop("watchdog", _every(1, lambda: watchdog.check(clock.now())))
        chore = partial(Loop, first_retry=1, longest_retry=60, essential=False)
        yield chore("clearing out", lambda: clear_out(store, settings, clock.now()))
        if settings.heartbeat_url:
            yield chore(
                "heartbeat", lambda: call_heartbeat(store, rulebook.rules, settings, clock.now())
            )

    def _ingest_loops(self) -> Iterator[Loop]:
        settings, as_leader = self._settings, self._leadership.only
        source = partial(Loop, first_retry=1, longest_retry=60, essential=False)
        yield Loop("leadership", self._leadership.step)
        yield Loop("broker", self._queue.probe, longest_retry=2)
        if "jma" in settings.sources:
            feed = JmaFeed(Intake("jma", self._store, self._queue), settings)
            yield source(
                "jma", as_leader(feed.step, feed.rest), longest_retry=settings.poll_seconds
            )
        if "dmdata" in settings.sources:
            intake, api = Intake("dmdata", self._store, self._queue), DmdataApi(settings)
            catch_up = DmdataCatchUp(intake, api)
            pushed = DmdataSocket(intake, api, catch_up.request)
            yield source("dmdata", as_leader(pushed.step, pushed.close))
            yield source("dmdata catch-up", as_leader(catch_up.step))

    def _start_once_store_answers(self) -> None:
        # Until then, the store loop says why not.
        with suppress(RedisError):
            self._store.database.check_format()
            for warning in self._store.database.durability_warnings():
                log.warning(warning)
            if self._consumer:
                self._consumer.await_catch_up()
            self._check_in()
            self._start(self._online)
            self._started = True
            log.info("running as %s", " and ".join(self._roles))

    def _start(self, loops: list[Loop]) -> None:
        for loop in loops:
            loop.start(self._stop)
            self._running.append(loop)

    def _finish(self) -> None:
        log.info("stopping")
        deadline = time.monotonic() + _GOODBYE_SECONDS
        self._stop.set()
        # A loop that waits on a source or a monitor has nothing in hand that could be lost.
        for loop in self._running:
            loop.join(deadline if loop.name == "sender" else deadline - _GOODBYE_SECONDS + 1)
        with suppress(RedisError):
            if self._started:
                self._leadership.resign()
                if self._sender:
                    self._sender.finish(deadline)
                self._store.signs.check_out(self._name)

    def _stalled(self) -> list[str]:
        return [
            f"{loop.name}: has stopped turning" for loop in self._running if not loop.is_turning
        ]

    def _faults(self, *, essential: bool) -> list[str]:
        """Apart from Redis being out of reach, which shows by itself."""
        return [
            f"{loop.name}: {explain(error)}"
            for loop in self._running
            if (error := loop.error) and not isinstance(error, RedisError)
            if loop.essential == essential
        ]

    def _unready(self) -> list[str]:
        try:
            self._store.database.probe()
        except RedisError as error:
            return [explain(error)]
        if self._rulebook and not self._rulebook.rules.subscribers:
            return ["the rules have no valid subscriber"]
        return self._faults(essential=True) if self._started else ["starting"]

    def _check_in(self) -> None:
        rules = self._rulebook.rules if self._rulebook else None
        problems = map(str, rules.problems[:_PROBLEMS_SHOWN] if rules else ())
        empty = ["the rules have no valid subscriber"] if rules and not rules.subscribers else []
        process = Process(
            name=self._name,
            roles=self._roles,
            faults=(*self._stalled(), *self._faults(essential=True), *empty),
            warnings=(*self._faults(essential=False), *problems),
            seen_at=clock.now(),
        )
        self._store.signs.check_in(process)
        # Workers expect sources even if no ingest ever starts, so that they report the silence.
        self._store.signs.expect_sources(self._settings.sources, overrule=False)
        # A queue on Redis fails with Redis, and that has an alarm of its own.
        if self._settings.broker_url and any(
            isinstance(loop.error, BrokerError) for loop in self._running
        ):
            self._store.signs.report("broker", "the broker is not usable; alerts go on without it")


def _every(seconds: float, step: Callable[[], object]) -> Callable[[], float]:
    def paced() -> float:
        step()
        return seconds

    return paced
