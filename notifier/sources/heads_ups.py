"""Fetches the heads-ups that somebody wants, in loops of their own that no warning waits for."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta

from pydantic import BaseModel

from notifier.areas import tables
from notifier.base import clock
from notifier.base.errors import PassingError
from notifier.base.words import tr
from notifier.sources.dmdata_api import DmdataApi
from notifier.sources.dmdata_catch_up import RESERVED_FOR_RIVERS, WeatherCatchUp
from notifier.sources.dmdata_list import Item
from notifier.sources.intake import Intake
from notifier.sources.jma import IDLE_SECONDS, Jma, LongFeed
from notifier.sources.jma_backlog import FeedBacklog, Wanted
from notifier.sources.jma_downloads import WeatherDownloads
from notifier.telegram.kinds import BULLETIN, OUTLOOK, TelegramKind

_SHORT, _LONG = f"{OUTLOOK.feed}.xml", f"{OUTLOOK.feed}_l.xml"
_SHORT_FEED_HOLDS = timedelta(minutes=10)
_POLLS_SLOWER = 6
"""The regular feed is polled this much less often than the warnings', which makes once a minute."""
_POLLS_BETWEEN_LONG_ONES = 10
_FAILURES_BEFORE_REPORT = 5


def quietly(step: Callable[[], float], intake: Intake, pause: float) -> Callable[[], float]:
    """Has the operator told of lasting trouble, since a loop's fault would pass for an outage."""
    failures = 0

    def turn() -> float:
        nonlocal failures
        try:
            seconds, failures = step(), 0
        except PassingError as error:
            seconds, failures = pause, failures + 1
            if failures == _FAILURES_BEFORE_REPORT:
                words = tr(
                    "heads-ups cannot be read; warnings are not affected: {cause}", cause=error
                )
                intake.report(words)
        return seconds

    return turn


class _RegularBookmark(BaseModel):
    offices: frozenset[str] = frozenset()
    updated: datetime | None = None
    conditions: dict[str, str] = {}
    long_conditions: dict[str, str] = {}
    gap_until: datetime | None = None
    """The long feed is read until it has been rebuilt after this time."""


class RegularFeed:
    """Lists the wanted offices' outlooks. It makes no request while nobody wants any."""

    def __init__(self, jma: Jma) -> None:
        self._jma, self._bookmarks = jma, jma.intake.bookmarks
        self.backlog = FeedBacklog(self._bookmarks, OUTLOOK.backlog)
        self.pause, self._polls_until_long = jma.poll_seconds * _POLLS_SLOWER, 0

    def step(self) -> float:
        if not (offices := self._jma.intake.wishes().outlook_offices):
            return IDLE_SECONDS
        known = self._bookmarks.load(_RegularBookmark, OUTLOOK.feed)
        if not offices <= known.offices:  # The validators would hide a new office's entries.
            known = _RegularBookmark()
        known.offices, last = offices, known.updated
        known.conditions, updated = self._poll(_SHORT, known.conditions, offices)
        known.updated = updated or last
        if not last or (updated and abs(updated - last) > _SHORT_FEED_HOLDS):
            known.gap_until, self._polls_until_long = updated or clock.now(), 0
        self._polls_until_long -= 1
        try:
            if known.gap_until and self._polls_until_long < 0:
                known.long_conditions, rebuilt = self._poll(_LONG, known.long_conditions, offices)
                known.gap_until = (
                    None if rebuilt and rebuilt >= known.gap_until else known.gap_until
                )
                self._polls_until_long = _POLLS_BETWEEN_LONG_ONES
        finally:
            self._bookmarks.save(known, OUTLOOK.feed)
            self.backlog.has_news.set()
        return self.pause

    def _poll(
        self, name: str, conditions: dict[str, str], offices: frozenset[str]
    ) -> tuple[dict[str, str], datetime | None]:
        polled = self._jma.server.poll(name, conditions)
        entries = {
            it.link: it
            for it in (polled.feed.entries if polled.feed else ())
            if it.hazard == "outlook" and it.series.rpartition("_")[2] in offices
            if self._jma.server.own_url(it.link)
        }
        # Only an office's newest is downloaded, as when catching up.
        self.backlog.add(map(entries.__getitem__, self._bookmarks.unseen(entries)), "late")
        return polled.conditions, polled.feed.updated if polled.feed else None


class HeadsUpDownloads(WeatherDownloads):
    """Downloads bulletins, or outlooks. Those that nobody wants stay listed until they are old."""

    def __init__(
        self, jma: Jma, long_feed: LongFeed, backlog: FeedBacklog, kind: TelegramKind
    ) -> None:
        super().__init__(jma, long_feed)
        self._backlog, self._kind = backlog, kind

    def step(self) -> float:
        # The operator hears of a download that keeps failing, which is no fault of the source.
        with suppress(PassingError):
            super().step()
        return 0

    def _due(self, wanted: list[Wanted]) -> list[Wanted]:
        is_wanted = wanted and self._jma.intake.wishes().includes(self._kind)
        return super()._due(wanted) if is_wanted else []

    def _worth_fetching(self, series: list[Wanted]) -> list[Wanted]:
        return super()._worth_fetching(series) if self._kind.is_whole_state else series

    def _drop_overtaken(self, wanted: list[Wanted]) -> list[Wanted]:
        """A later bulletin does not replace an earlier one, as a later outlook does."""
        oldest = clock.now() - self._kind.lasts
        self._backlog.done([it.entry.link for it in wanted if it.entry.updated < oldest])
        fresh = [it for it in wanted if it.entry.updated >= oldest]
        return super()._drop_overtaken(fresh) if self._kind.is_whole_state else fresh


class DmdataHeadsUps:
    """Takes heads-ups from DMDATA's list.

    Outlooks need a contract of their own, and a socket that asked for them could be refused whole.
    Bulletins come by the socket, and the list has those that were sent while it was closed.
    """

    def __init__(
        self, intake: Intake, api: DmdataApi, weather: WeatherCatchUp, poll_seconds: float
    ) -> None:
        self._intake, self._api, self._weather = intake, api, weather
        self.pause = poll_seconds * _POLLS_SLOWER

    def step(self) -> float:
        wishes = self._intake.wishes()
        kinds = list(filter(wishes.includes, (BULLETIN, OUTLOOK)))
        if not (kinds and self._weather.is_done.is_set()):
            return IDLE_SECONDS
        for kind in kinds:
            oldest = (self._api.time or clock.now()) - kind.lasts
            listed = (Item(it) for code in kind.types for it in self._api.page(code, "")[0])
            items = [it for it in listed if (it.received_at or oldest) >= oldest][::-1]
            if kind is OUTLOOK:
                # The list gives no code, but each title begins as its office's name does.
                names = tuple(tables.area(code).name[:2] for code in wishes.outlook_offices)
                items = list({it.series: it for it in items if it.title.startswith(names)}.values())
            for name in self._intake.bookmarks.unseen([it.id for it in items]):
                if self._api.allowance.wait_for(2 * RESERVED_FOR_RIVERS):
                    return self.pause
                telegram = self._intake.read(self._api.body(name), name[:24])
                self._intake.hand_on([telegram] if telegram else [])
                self._intake.bookmarks.mark_seen([name])
        return self.pause
