"""The scenarios with sites that confirm, each beside the previous release."""

import time
from collections.abc import Callable, Iterator
from itertools import product
from statistics import median

from benchmarks.providers import Providers, providers
from benchmarks.scenarios import LATENCY
from benchmarks.service import RELEASES, Running, running
from benchmarks.workloads import Reader, readers, telegram
from notifier.base import clock
from notifier.pipeline import announcing
from notifier.store.database import key
from tests.support.waiting import free_port, wait_for


def help_call() -> Iterator[str]:
    """A call for help to the operator, among 100,000 sites that confirm"""
    everyone = confirming(readers(100_000))
    for name, release in RELEASES.items():
        with (
            providers(LATENCY) as provider,
            running(everyone, provider, release=release, remind="90s", **public()) as service,
        ):
            stored_at = service.submit(telegram(40, 1))
            wait_for(lambda: provider.accepted >= 70_000, 600)
            after_notice = _call_for_help(service, provider, "s1")
            time.sleep(max(0, stored_at + 92 - time.monotonic()))
            among_reminders = _call_for_help(service, provider, "s2")
            yield (
                f"{name}: {after_notice:.1f} s after level 4 has gone out on LINE, "
                f"{among_reminders:.1f} s among reminders; peak {service.peak_megabytes:.0f} MB; "
                f"longest Redis call {service.longest_call_milliseconds:.0f} ms"
            )


def night() -> Iterator[str]:
    """Processor time for levels 3, 4, 5 and the lifting to 2,000 sites that confirm by mail"""
    everyone = confirming(readers(2000, ["mail"]))

    def seconds(**settings: object) -> float:
        with providers(0) as provider, running(everyone, provider, **settings) as service:
            before = service.processor_seconds
            for serial, code in enumerate((30, 40, 51, 10), 1):
                service.submit(telegram(code, serial))
                provider.time_of(len(everyone) * serial)
                service.wait_until_sent()
            return service.processor_seconds - before

    for has_one_core, (name, release) in product((False, True), RELEASES.items()):
        runs = (seconds(release=release, has_one_core=has_one_core, **public()) for _ in range(3))
        yield f"{name}{', held to one core' * has_one_core}: {median(runs):.1f} s"


def order() -> Iterator[str]:
    """An order to 10,000 sites that confirm, beside a warning to them"""
    everyone = confirming(readers(10_000))
    wish = announcing.Wish("狛江市", "order", "避難してください。", 4, "river", everyone=True)

    def announce(service: Running) -> float:
        shown = announcing.preview(wish, service.store, service.load_rules(), clock.now())
        stored_at = time.monotonic()
        announcing.send(shown.announcements, service.store, clock.now())
        return stored_at

    def seconds(store: Callable[[Running], float]) -> float:
        with providers(LATENCY) as provider, running(everyone, provider, **public()) as service:
            stored_at = store(service)
            return provider.time_of(len(everyone)) - stored_at

    ordered, warned = seconds(announce), seconds(lambda it: it.submit(telegram(40, 1)))
    yield f"order {ordered:.1f} s; warning {warned:.1f} s: {ordered / warned:.2f} x"


def history() -> Iterator[str]:
    """History with 1,000,000 deliveries: 100 notices to 1,000 sites that confirm, copied tenfold"""
    everyone, stream = confirming(readers(1000)), key("history")
    with providers(0) as provider, running(everyone, provider, **public()) as service:
        for serial in range(1, 101):
            service.submit(telegram(51, serial))
            provider.time_of(len(everyone) * serial)
        service.wait_until_sent()
        redis = service.store.database.redis
        for _, fields in redis.xrange(stream) * 9:
            redis.xadd(stream, fields)
        yield (
            f"{redis.memory_usage(stream, samples=0) / 1e6:.0f} bytes a delivery; "
            f"one site's history {_seconds(service, 'history', '--subscriber', 's80'):.1f} s; "
            f"a report on all {_seconds(service, 'report', '--json'):.1f} s"
        )


def confirming(everyone: list[Reader]) -> list[Reader]:
    return [reader._replace(confirms=True) for reader in everyone]


def public() -> dict[str, str]:
    """The settings that give mail its links, and LINE its buttons."""
    address = f"127.0.0.1:{free_port()}"
    return {"public_url": f"http://{address}", "public_listen": address, "line_channel_secret": "x"}


def _call_for_help(service: Running, provider: Providers, site: str) -> float:
    """The seconds from the start of `notifier answer` to the operator's mail."""
    started_at = time.monotonic()
    service.command("answer", "--subscriber", site, "help")
    return provider.operator_hears_after(started_at)


def _seconds(service: Running, *arguments: str) -> float:
    started_at = time.monotonic()
    service.command(*arguments)
    return time.monotonic() - started_at
