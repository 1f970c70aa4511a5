"""The real service on its durable store, pointed at the loopback providers."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import psutil

from benchmarks.providers import OPERATOR, Providers
from benchmarks.workloads import Reader
from notifier.base import clock
from notifier.base.files import MB
from notifier.channels.registry import Channels
from notifier.pipeline.queue import TelegramQueue
from notifier.settings import Settings
from notifier.store.opening import Store, open_store
from notifier.subscriptions.load import load_rules
from notifier.subscriptions.model import Rules
from notifier.telegram.weather import AnyTelegram
from tests.support.processes import GUARD, Process
from tests.support.site import NOWHERE
from tests.support.waiting import free_port, wait_for

_SETTLING_SECONDS = 1
PREVIOUS_RELEASE = "33bb8da"
RELEASES = {"now": "", PREVIOUS_RELEASE: PREVIOUS_RELEASE}
if os.environ.get("NOTIFIER_BENCH_ALONE"):
    del RELEASES[PREVIOUS_RELEASE]


@dataclass(frozen=True)
class Running:
    store: Store
    queue: TelegramQueue
    processes: list[psutil.Process]
    server: psutil.Process
    start_up_seconds: float
    board_port: int
    rules: Path
    environment: dict[str, str]

    def command(self, *arguments: str) -> bytes:
        command = [sys.executable, "-m", "notifier", *arguments]
        return subprocess.check_output(command, cwd=self.rules.parent, env=self.environment)

    def load_rules(self) -> Rules:
        return load_rules(self.rules, Channels(Settings.model_construct()))

    def submit(self, telegram: AnyTelegram) -> float:
        """Returns the time just before it was stored."""
        at = time.monotonic()
        self.queue.submit(telegram, "benchmark")
        return at

    def preload(self, telegrams: Sequence[AnyTelegram]) -> float:
        """Stores them all with the service paused, and returns the time at which it goes on."""
        for process in self.processes:
            process.suspend()
        for telegram in telegrams:
            self.submit(telegram)
        for process in self.processes:
            process.resume()
        return time.monotonic()

    @property
    def processor_seconds(self) -> float:
        return float(sum(sum(it.cpu_times()[:2]) for it in (*self.processes, self.server)))

    @property
    def peak_megabytes(self) -> float:
        statuses = (
            Path(f"/proc/{it.pid}/status").read_text() for it in (*self.processes, self.server)
        )
        return sum(int(it.partition("VmHWM:")[2].split()[0]) for it in statuses) / 1024

    @property
    def longest_call_milliseconds(self) -> float:
        calls = self.store.database.redis.slowlog_get(10_000)
        return float(max((call["duration"] for call in calls), default=0) / 1000)

    def wait_until_decided(self) -> None:
        wait_for(lambda: not self.store.inbox.depth_and_age(clock.now())[0], 600)

    def wait_until_sent(self) -> None:
        self.wait_until_decided()
        wait_for(lambda: not self.store.outbox.depth_and_age(clock.now())[0], 600)


def megabytes(*processes: psutil.Process) -> float:
    return float(sum(process.memory_info().rss for process in processes) / MB)


def fsync_milliseconds() -> float:
    """The disk's mean just now. Every write to the store waits for one."""
    with TemporaryFile(dir=".", buffering=0) as file:
        started_at = time.monotonic()
        for _ in range(1000):
            file.write(bytes(4096))
            os.fsync(file.fileno())
        return time.monotonic() - started_at


@contextmanager
def running(
    readers: Sequence[Reader],
    providers: Providers,
    *,
    roles: Sequence[str] = ("run",),
    roster: str = "yaml",
    hazards: str = "river",
    release: str = "",
    remind: str = "1h",
    has_one_core: bool = False,
    **changed: object,
) -> Iterator[Running]:
    """`release` is a commit to run in place of this checkout. `changed` are settings.

    Each of the `roles` is a process, and the first one has the board.
    """
    with ExitStack() as stack:
        # Not in the system's temporary folder, which may be in memory and so make fsync free.
        folder = Path(stack.enter_context(TemporaryDirectory(dir=".", prefix=".bench-"))).resolve()
        _write_rules(folder / "rules", readers, providers, roster, hazards, remind)
        settings = Settings.model_construct(data_dir=folder)
        store = stack.enter_context(open_store(settings))
        store.database.redis.config_set("slowlog-max-len", 10_000)
        environment = {
            "PATH": os.environ["PATH"],
            "PYTHONPATH": os.pathsep.join([str(GUARD), *_unpacked(release, folder)]),
            "NOTIFIER_DATA_DIR": str(folder),
            "NOTIFIER_JMA_FEED_URL": providers.url,
            "NOTIFIER_LINE_API_URL": providers.url,
            "NOTIFIER_SLACK_HOOKS_URL": providers.url,
            "NOTIFIER_OUTLINES_URL": NOWHERE,
            **{f"NOTIFIER_{name.upper()}": str(value) for name, value in changed.items()},
        }
        started_at, processes, ports = time.monotonic(), [], [free_port() for _ in roles]
        for number, role in enumerate(roles):
            listen = {"NOTIFIER_LISTEN": f"127.0.0.1:{ports[number]}"}
            command, log = [sys.executable, "-m", "notifier", role], folder / f"{number}.log"
            command = ["taskset", "--cpu-list", "0"] * has_one_core + command
            processes.append(Process(command, log, cwd=folder, env=environment | listen))
            stack.callback(processes[-1].crash)
        for process in processes:
            process.wait_to_log(f"{len(readers)} subscribers, 0 problems").wait_to_log("running as")
        start_up_seconds = time.monotonic() - started_at
        time.sleep(_SETTLING_SECONDS)
        yield Running(
            store,
            stack.enter_context(closing(TelegramQueue(store, settings))),
            [psutil.Process(process.pid) for process in processes],
            psutil.Process(store.database.redis.info()["process_id"]),
            start_up_seconds,
            ports[0],
            folder / "rules",
            environment,
        )


def _unpacked(release: str, folder: Path) -> list[str]:
    """The folder of that release's package, taken from git."""
    if not release:
        return []
    archive = subprocess.check_output(["git", "archive", "--prefix=release/", release, "notifier"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return [str(folder / "release")]


def _write_rules(
    folder: Path,
    readers: Sequence[Reader],
    providers: Providers,
    form: str,
    hazards: str,
    remind: str,
) -> None:
    channels = [
        f"operator: [{{mail: {OPERATOR}}}]",
        "channels:",
        "  line: line://token",
        f"  mail: mailto://127.0.0.1:{providers.smtp}?from=bousai@example.jp",
    ]
    entries, rows = ["subscribers:"], ["id,municipalities,to:line,to:mail,to"]
    for number, (channel, address, place, confirms) in enumerate(readers):
        to = f"slack://{address}" if channel == "slack" else f"{channel}: {address}"
        entries.append(f"  - id: s{number}\n    municipalities: [{place}00]\n    to:\n      - {to}")
        entries += [f"    hazards: {hazards}"] * (hazards != "river")
        entries += [f"    confirm: {{remind: {remind}}}"] * confirms
        cells = {"line": f"{address},,", "mail": f",{address},", "slack": f",,{to}"}
        rows.append(f"s{number},{place}00,{cells[channel]}")
    folder.mkdir()
    (folder / "rules.yaml").write_text("\n".join(channels + (entries if form == "yaml" else [])))
    if form == "csv":
        (folder / "roster.csv").write_text("\n".join(rows))
