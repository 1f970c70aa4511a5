"""JMA's free feeds: extra.xml holds the last ten minutes at least, extra_l.xml the last week.

Each is polled in a loop of its own, and only lists what is to be downloaded.
"""

import threading
import time
from collections import deque
from datetime import datetime, timedelta

from pydantic import BaseModel

from notifier.base import clock
from notifier.base.errors import PassingError
from notifier.base.words import tr
from notifier.sources.atom import FeedEntry
from notifier.sources.deadline import SourceDeadline
from notifier.sources.intake import Intake
from notifier.sources.jma_backlog import FeedBacklog, Found
from notifier.sources.jma_server import JmaServer, Polled
from notifier.sources.pace import POLLS_COUNTED, next_poll
from notifier.telegram.kinds import kind_of_hazard

SHORT, LONG = "extra.xml", "extra_l.xml"
_SHORT_FEED_HOLDS = timedelta(minutes=10)
_POLLS_BETWEEN_LONG_ONES = 12
IDLE_SECONDS = 0.5


class _FeedBookmark(BaseModel):
    updated: datetime | None = None
    conditions: dict[str, str] = {}


class Jma:
    """The server, backlogs and lock that the loops of JMA's feeds share."""

    def __init__(self, intake: Intake, folder: str, poll_seconds: float) -> None:
        self.intake, self.server, self.poll_seconds = intake, JmaServer(folder), poll_seconds
        self.rivers = FeedBacklog(intake.bookmarks, "rivers")
        self.weather = FeedBacklog(intake.bookmarks, "weather")
        self.bulletins = FeedBacklog(intake.bookmarks, "bulletins")
        self.listing = threading.Lock()
        """Lets the short feed list an entry first, since only it can tell that the entry is new."""

    def want(self, entries: list[FeedEntry], rivers: Found, weather: Found) -> None:
        by_link, own = {entry.link: entry for entry in entries}, []
        for link in self.intake.bookmarks.unseen(by_link):
            if self.server.own_url(link):
                own.append(by_link[link])
            else:
                name = by_link[link].name
                self.intake.report(tr("{name} is on another host, and was not fetched", name=name))
                self.intake.bookmarks.mark_seen([link])
        for backlog in (self.rivers, self.weather, self.bulletins):
            listed = (it for it in own if kind_of_hazard(it.hazard).backlog == backlog.name)
            backlog.add(listed, rivers if backlog is self.rivers else weather)


class LongFeed:
    """Reads the long feed after a possible gap, and again until its next hourly rebuild."""

    def __init__(self, jma: Jma) -> None:
        self._jma, self._bookmarks = jma, jma.intake.bookmarks
        self._is_due, self._is_read = threading.Event(), threading.Event()
        self._deadline = SourceDeadline(0)
        self._found: Found = "late"
        self._now: datetime | None = None
        self._until: datetime | None = None
        self._polls = self._failures = 0
        self._fault = ""

    def keep_step(self, now: datetime) -> None:
        """Schedules the next read. Each poll of the short feed calls this with the feed's time."""
        self._now, self._polls = now, self._polls + 1
        pause = 2 ** (self._failures - 1) if self._failures else _POLLS_BETWEEN_LONG_ONES
        if self._until and self._polls >= min(pause, _POLLS_BETWEEN_LONG_ONES):
            self._is_due.set()

    def ask(self) -> None:
        self._found = "at first start" if self._bookmarks.is_first_start() else "late"
        # What we missed may reach the long feed only with its next rebuild.
        self._until = (self._now or clock.now()) + _SHORT_FEED_HOLDS
        self._deadline = SourceDeadline()
        self._is_read.clear()
        self._is_due.set()

    def wait(self, deadline: SourceDeadline) -> None:
        """Waits until the long feed has been read, if a read was asked for just now."""
        self._is_read.wait(min(deadline.left, self._deadline.left))

    def step(self) -> float:
        if self._is_due.wait(IDLE_SECONDS):
            self._is_due.clear()
            self._failures = min(self._failures + 1, 10)
            try:
                with self._jma.intake.catching_up():
                    self._poll()
                self._failures, self._fault = 0, ""
            except PassingError as error:
                self._fault = str(error)
            finally:
                self._polls = 0
                self._is_read.set()
        if self._fault:
            raise PassingError(self._fault)
        return 0

    def _poll(self) -> None:
        bookmark, until = self._bookmarks.load(_FeedBookmark, "long"), self._until
        polled = self._jma.server.poll(LONG, bookmark.conditions)
        if feed := polled.feed:
            with self._jma.listing:
                self._jma.want(feed.entries, self._found, self._found)
            self._bookmarks.save(_FeedBookmark(conditions=polled.conditions), "long")
            if feed.updated and until and feed.updated >= until == self._until:
                self._until = None
        self._bookmarks.end_first_start()


class ShortFeed:
    def __init__(self, jma: Jma, long_feed: LongFeed) -> None:
        self._jma, self._long_feed, self._bookmarks = jma, long_feed, jma.intake.bookmarks
        self._polls: deque[float] = deque(maxlen=POLLS_COUNTED)
        self._stamps: deque[datetime] = deque(maxlen=100)

    def step(self) -> float:
        self._bookmarks.begin()
        bookmark = self._bookmarks.load(_FeedBookmark)
        polled = self._jma.server.poll(SHORT, bookmark.conditions)
        answered_at = time.monotonic()
        with self._jma.listing:
            self._take(polled, bookmark.updated, is_starting=not self._polls)
        self._polls.append(answered_at)
        due = next_poll(list(self._polls), self._jma.poll_seconds, polled.copy)
        return max(0, due - time.monotonic())

    def rest(self) -> None:
        self._polls.clear()

    def _take(self, polled: Polled, last: datetime | None, *, is_starting: bool) -> None:
        updated = (polled.feed.updated if polled.feed else None) or last
        # A step back is a gap too: one wild date must not make every later feed look old.
        is_gap = not last or not updated or abs(updated - last) > _SHORT_FEED_HOLDS
        self._long_feed.keep_step(updated or polled.at or clock.now())
        is_first = not last and self._bookmarks.is_first_start()
        if is_gap or is_starting:
            self._long_feed.ask()
        if polled.feed:
            found: Found = "at first start" if is_first else "late" if is_gap else "live"
            # A store that an older release left has seen no weather entry, gap or no gap.
            self._jma.want(polled.feed.entries, found, "late" if is_starting else found)
        if updated and self._has_moved(updated, last, polled.at):
            self._jma.intake.is_live(max(updated, polled.at or updated))
        if polled.feed:
            newest = max(updated, last) if updated and last and not is_gap else updated
            self._bookmarks.save(_FeedBookmark(updated=newest, conditions=polled.conditions))

    def _has_moved(self, updated: datetime, last: datetime | None, now: datetime | None) -> bool:
        """Returns whether the feed's own time has advanced.

        HTTP 200 or 304 does not show that: a cache may serve one stale copy, or two by turns.
        """
        if updated in self._stamps:
            return False
        self._stamps.append(updated)
        return updated > last if last else abs((now or clock.now()) - updated) < _SHORT_FEED_HOLDS
