"""The feed's entries that are still to be downloaded.

An entry is listed before the feed's validators are saved, which would hide it,
and leaves the list only once its telegram is stored.
"""

import threading
from collections.abc import Collection, Iterable
from typing import Literal

from pydantic import BaseModel

from notifier.sources.atom import FeedEntry
from notifier.store.bookmarks import Bookmarks

Found = Literal["live", "late", "at first start"]


class Wanted(BaseModel):
    entry: FeedEntry
    found: Found
    tries: int = 0
    fault: str = ""

    @property
    def is_catching_up(self) -> bool:
        return self.found != "live"


class FeedBacklog:
    def __init__(self, bookmarks: Bookmarks, name: str) -> None:
        self._bookmarks, self.name = bookmarks, name
        self.has_news, self.is_worked_off = threading.Event(), threading.Event()
        self.is_worked_off.set()

    def add(self, entries: Iterable[FeedEntry], found: Found) -> None:
        listed = self._bookmarks.listed(self.name, Wanted)
        new = {it.link: Wanted(entry=it, found=found) for it in entries if it.link not in listed}
        if new:
            self._bookmarks.enlist(self.name, new)
            self.is_worked_off.clear()
            self.has_news.set()

    def wanted(self) -> list[Wanted]:
        """Returns the entries that are still to be downloaded, newest first."""
        listed = self._bookmarks.listed(self.name, Wanted)
        # A poll may have listed one again just as it was done.
        unseen = self._bookmarks.unseen(listed)
        self._bookmarks.unlist(self.name, listed.keys() - unseen)
        return sorted(map(listed.__getitem__, unseen), key=lambda it: it.entry.order, reverse=True)

    def update(self, wanted: Wanted) -> None:
        self._bookmarks.enlist(self.name, {wanted.entry.link: wanted})

    def done(self, links: Collection[str]) -> None:
        self._bookmarks.mark_seen(links)
        self._bookmarks.unlist(self.name, links)
