"""One function a scenario. Each yields its results as lines."""

import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from statistics import median, quantiles

from benchmarks import rivals
from benchmarks.crowd import answer_all
from benchmarks.providers import Providers, providers
from benchmarks.service import PREVIOUS_RELEASE, RELEASES, fsync_milliseconds, megabytes, running
from benchmarks.workloads import Reader, readers, telegram, warnings
from notifier.areas import tables
from notifier.base import clock
from notifier.base.files import MB
from notifier.base.topics import Topic
from notifier.delivery.tokens import token_for
from notifier.store.records import Record
from notifier.telegram.weather import AnyTelegram
from tests.support.feed import Feed
from tests.support.telegrams import KOMAE, TAMA, xml
from tests.support.waiting import free_port

LATENCY = 0.05
RUNS = 5
KOYOSHI = "820210000100"
TYPHOON = (20, 30, 31, 40, 41, 51, 53, 41, 22, 10)

Sender = Callable[[Sequence[Reader], Providers], float]


def mixed() -> Iterator[str]:
    """10,000 subscribers: 70 % LINE, 29 % e-mail, 1 % Slack"""
    yield _compare(readers(10_000), _ours, "Alertmanager", rivals.alertmanager)
    ours, name = partial(_ours, mail_connections=58), "Alertmanager batched by hand"
    yield _compare(readers(10_000), ours, name, rivals.batched_alertmanager)
    yield from _variations(readers(10_000), ours)
    seconds = _median(rivals.plain_apprise, readers(1000), runs=1)
    yield f"plain apprise, for a tenth of them: {seconds:.2f} s"


def slack() -> Iterator[str]:
    """1,000 separate Slack webhooks"""
    yield _compare(readers(1000, ["slack"]), _ours, "Alertmanager", rivals.alertmanager)
    yield from _variations(readers(1000, ["slack"]), _ours)
    yield f"plain apprise: {_median(rivals.plain_apprise, readers(1000, ['slack']), 1):.2f} s"


def large() -> Iterator[str]:
    """100,000 subscribers in one municipality"""
    baseline = _median(_ours, readers(10_000), runs=3)
    for roster in ("yaml", "csv"):
        figures = [_large_run(roster) for _ in range(3)]
        seconds, start_up = (median(each[n] for each in figures) for n in (0, 1))
        memory, blocked, stored = (max(each[n] for each in figures) for n in (2, 3, 4))
        yield (
            f"{roster}: {seconds:.2f} s, {seconds / baseline:.1f} x 10,000 ({baseline:.2f} s); "
            f"start-up {start_up:.1f} s; peak {memory:.0f} MB; {stored:.0f} MB stored; "
            f"longest Redis call {blocked:.0f} ms"
        )


def latency() -> Iterator[str]:
    """Stored telegram to first acceptance: idle service, instant provider, 200 telegrams"""
    chance = random.Random(1)
    for channel in ("line", "mail"):
        with providers(0) as provider, running(readers(1, [channel]), provider) as service:
            times = []
            for serial in range(1, 201):
                stored_at = service.submit(telegram(51, serial))
                times.append((provider.time_of(serial) - stored_at) * 1000)
                time.sleep(chance.uniform(0.05, 0.25))
        p99 = _p99(times)
        yield f"{channel}: median {median(times):.0f} ms, p99 {p99:.0f} ms, first {times[0]:.0f} ms"


def feed() -> Iterator[str]:
    """From a telegram's showing in the feed to its first acceptance, at the default settings"""
    chance = random.Random(1)
    for max_age, telegrams in ((None, 18), (60, 4)):
        with closing(Feed()) as jma, providers(LATENCY) as provider:
            jma.max_age, times = max_age, []
            with running(readers(1), provider, jma_feed_url=jma.folder):
                for serial in range(1, telegrams + 1):
                    time.sleep(chance.uniform(0, 10))
                    jma.publish(xml(51, serial, at=clock.now()))
                    shown_at = jma.next_copy_at if max_age else time.monotonic()
                    times.append(provider.time_of(serial) - shown_at)
        polls = [poll.at for poll in jma.polls()]
        most = max(sum(0 <= later - at < 60 for later in polls) for at in polls)
        yield (
            f"{f'behind a cache of {max_age} s' if max_age else 'no cache'}, {telegrams} sent: "
            f"median {median(times):.1f} s, at most {max(times):.1f} s; {most} polls a minute"
        )


def urgent() -> Iterator[str]:
    """Level 5 to 5,500 subscribers, alone and behind 300 telegrams for 4,500 others"""
    sections = tables.sections()
    others = [code for code, it in sections.items() if KOMAE not in it.municipalities][:300]
    places = {city for code in others for city in sections[code].municipalities}
    everyone = readers(5500)
    everyone += readers(4500, places=sorted(places - sections[TAMA].municipalities), first=5500)

    def seconds(waiting: Sequence[str]) -> float:
        with providers(LATENCY) as provider, running(everyone, provider) as service:
            service.preload([*(telegram(40, 1, each) for each in waiting), telegram(51, 1)])
            started_at = clock.now()
            service.wait_until_sent()
            sent = [it for it in service.store.history.records() if it.about.level == 5]
            assert sum(len(it.rows) for it in sent if it.result == "delivered") == 5500
            return (max(it.finished_at for it in sent) - started_at).total_seconds()

    alone, behind = (median(seconds(waiting) for _ in range(RUNS)) for waiting in ([], others))
    yield f"alone {alone:.2f} s; behind them {behind:.2f} s: {behind / alone:.1f} x"


def typhoon() -> Iterator[str]:
    """10 telegrams for each of 338 sections, and of 58 offices' 3 hazards; 10,000 subscribers"""
    yield f"one worker: {_typhoon('run')}"
    if PREVIOUS_RELEASE in RELEASES:
        yield f"{PREVIOUS_RELEASE}, one worker: {_typhoon('run', release=PREVIOUS_RELEASE)}"
    yield f"two workers: {_typhoon('run', 'worker')}"


def answers() -> Iterator[str]:
    """10,000 open questions answered in a minute, with 20 boards open, and notices meanwhile"""
    yield from (f"run: {line}" for line in _answers("run"))
    yield from (f"web and worker apart: {line}" for line in _answers("web", "worker"))


def _answers(*roles: str) -> Iterator[str]:
    elsewhere = min(tables.sections()[KOYOSHI].municipalities)
    asked = [it._replace(confirms=True) for it in readers(10_000, ["line"])]
    told, port = readers(10_000, places=[elsewhere], first=10_000), free_port()
    public = {"public_url": f"http://127.0.0.1:{port}", "public_listen": f"127.0.0.1:{port}"}
    serials = count(1)
    with (
        providers(LATENCY) as provider,
        running(asked + told, provider, roles=roles, line_channel_secret="x", **public) as service,
        ProcessPoolExecutor(1, get_context("spawn")) as process,
    ):

        def notice() -> float:
            time.sleep(8)
            before, stored_at = (
                provider.accepted,
                service.submit(telegram(51, next(serials), KOYOSHI)),
            )
            return provider.time_of(before + len(told)) - stored_at

        service.submit(telegram(40, 1))
        provider.time_of(len(asked))
        sites = [service.store.episodes.of(f"s{number}") for number in range(len(asked))]
        listed = service.load_rules().subscribers
        tokens = [token_for(it, listed[it.subscriber].to[0].id) for it in sites]
        quiet = median(notice() for _ in range(RUNS))
        crowd = process.submit(answer_all, tokens, port, service.board_port, 20, 60)
        busy = median(notice() for _ in range(RUNS))
        answered, watched = crowd.result()
        assert all(service.store.episodes.of(it.subscriber).episode.answers for it in sites)
        yield f"longest Redis call {service.longest_call_milliseconds:.0f} ms"
    yield f"answers: median {median(answered) * 1000:.0f} ms, p99 {_p99(answered) * 1000:.0f} ms"
    yield f"boards: median {median(watched) * 1000:.0f} ms, p99 {_p99(watched) * 1000:.0f} ms"
    yield f"a notice to 10,000: {busy:.2f} s, and {quiet:.2f} s when quiet: {busy / quiet:.2f} x"


def idle() -> Iterator[str]:
    """`run` and its store, with a board open: a minute idle, then 10,000 telegrams"""
    with providers(0) as provider, running(readers(3, ["line", "mail"]), provider) as service:
        both = [*service.processes, service.server]
        time.sleep(90)  # Until then the watchdog does less.
        for process in both:
            process.cpu_percent()
        answer_all([], 0, service.board_port, 1, 60)
        yield f"{megabytes(*both):.0f} MB, {sum(it.cpu_percent() for it in both):.1f} % of a core"
        for serial in range(1, 10_001):
            service.submit(telegram(51 if serial % 10 == 1 else 41, serial))
            if serial % 100 == 0:
                service.wait_until_sent()
            if serial in (1000, 5000, 10_000):
                sizes = megabytes(*service.processes), megabytes(service.server)
                yield f"after {serial}: service {sizes[0]:.0f} MB, store {sizes[1]:.0f} MB"


def start() -> Iterator[str]:
    """notifier --help"""
    times = []
    for _ in range(21):
        started_at = time.monotonic()
        subprocess.check_output([Path(sys.executable).with_name("notifier"), "--help"])
        times.append(time.monotonic() - started_at)
    yield f"{median(times):.2f} s"


def _p99(times: Sequence[float]) -> float:
    return quantiles(times, n=100, method="inclusive")[98]


def _ours(
    everyone: Sequence[Reader], provider: Providers, notices: int = 1, **settings: object
) -> float:
    """The time that the last of the notices takes."""
    with running(everyone, provider, **settings) as service:
        for serial, code in enumerate((40, 51)[:notices], 1):
            time.sleep(serial - 1)  # A Slack webhook takes one message a second.
            stored_at = service.submit(telegram(code, serial))
            seconds = provider.time_of(len(everyone) * serial) - stored_at
        return seconds


def _variations(everyone: Sequence[Reader], ours: Callable[..., float]) -> Iterator[str]:
    """What a second interpreter would gain, and what it would gain to have nothing to decide."""
    variations = {
        PREVIOUS_RELEASE: {"release": PREVIOUS_RELEASE},
        "two workers": {"roles": ("run", "worker")},
        "a second notice, which is decided by the group": {"notices": 2},
        "held to one core": {"has_one_core": True},
    }
    for name, settings in variations.items():
        yield f"{name}: {_median(partial(ours, **settings), everyone):.2f} s"


def _median(sender: Sender, everyone: Sequence[Reader], runs: int = RUNS) -> float:
    """Every run has new processes, and so no warm connection or cache."""
    times = []
    for _ in range(runs):
        with providers(LATENCY) as provider:
            times.append(sender(everyone, provider))
    return median(times)


def _compare(everyone: Sequence[Reader], own: Sender, name: str, rival: Sender) -> str:
    ours = _median(own, everyone)
    if not rivals.ALERTMANAGER:
        return f"notifier: {ours:.2f} s; to compare, apt-get install prometheus-alertmanager"
    theirs = _median(rival, everyone)
    return f"notifier: {ours:.2f} s; {name}: {theirs:.2f} s; {ours / theirs:.2f} x"


def _typhoon(*roles: str, release: str = "") -> str:
    """The telegrams are stored at full speed while the service decides and sends."""
    sections = tables.sections()
    rivers = Counter(city for section in sections.values() for city in section.municipalities)
    everyone = readers(10_000, places=sorted(rivers))
    floods = sum(rivers[it.municipality] + 3 for it in everyone)
    storm: list[AnyTelegram] = []
    for step, code in enumerate(TYPHOON, 1):
        storm += [telegram(code, step, each) for each in sections]
        storm += warnings(code // 10 if code > 10 else 0, step)
    with (
        providers(LATENCY) as provider,
        running(everyone, provider, roles=roles, hazards="all", release=release) as service,
    ):
        started_at = min(map(service.submit, storm))
        service.wait_until_decided()
        rate = len(storm) / (time.monotonic() - started_at)
        if release:
            return f"{rate:.0f} decided a second"
        service.wait_until_sent()
        seconds, records = time.monotonic() - started_at, list(service.store.history.records())
        accounts = _account_for(records, floods, provider.accepted)
        longest = service.longest_call_milliseconds
    return (
        f"{rate:.0f} decided a second; all sent in {seconds:.0f} s; {accounts}; "
        f"longest Redis call {longest:.0f} ms; fsync {fsync_milliseconds():.2f} ms"
    )


def _account_for(records: Sequence[Record], floods: int, accepted: int) -> str:
    """A flood, here, is one subscriber's on one topic. Each of them reaches level 5."""
    highest: dict[tuple[str, Topic], int] = {}
    sent = [it for it in records if it.result == "delivered" and not it.topic.is_report]
    for record in sent:
        for flood in ((row.subscriber, record.topic) for row in record.rows):
            highest[flood] = max(highest.get(flood, 0), record.about.level)
    assert sum(len(it.rows) for it in sent) == accepted
    at_peak = sum(level == 5 for level in highest.values())
    return (
        f"{accepted} delivered; of {floods} floods, {floods - len(highest)} unheard, "
        f"{at_peak} told at level 5, {len(highest) - at_peak} told of it afterwards"
    )


def _large_run(roster: str) -> tuple[float, ...]:
    """Two telegrams, since the second has the first one's state to read. Times the slower."""
    everyone, seconds = readers(100_000), 0.0
    with providers(LATENCY) as provider, running(everyone, provider, roster=roster) as service:
        for serial, code in enumerate((30, 40), 1):
            stored_at = service.submit(telegram(code, serial))
            seconds = max(seconds, provider.time_of(len(everyone) * serial) - stored_at)
            service.wait_until_sent()
        peak, blocked = service.peak_megabytes, service.longest_call_milliseconds
        stored = service.store.database.redis.info()["used_memory"] / MB
        return seconds, service.start_up_seconds, peak, blocked, stored
