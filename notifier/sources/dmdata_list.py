"""DMDATA's list of past telegrams, which gives their heads and costs none of the allowance."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from pydantic import ValidationError

from notifier.base import clock
from notifier.base.errors import InputError
from notifier.sources.dmdata_api import DmdataApi, RefusalError
from notifier.telegram.fields import Fields, Head
from notifier.telegram.kinds import KINDS, RIVER, WEATHER, hazard_of_type
from notifier.telegram.model import FORECAST, Kind, Named, Telegram
from notifier.telegram.nodes import Node

RIVER_TYPES = list(RIVER.types)
WEATHER_TYPES = [code for kind in KINDS if kind.backlog == WEATHER.backlog for code in kind.types]
_HORIZON = timedelta(days=7)
_MOST_PAGES = 40


class Item:
    """One of the list's, or a pushed telegram: both have the same heads."""

    def __init__(self, value: object) -> None:
        self._node = node = Node(value)
        self._control, self._head = node["xmlReport"]["control"], node["xmlReport"]["head"]
        self.id, self.type = node.text("id"), node["head"].text("type")
        self.title = self._head.text("title")

    @property
    def series(self) -> tuple[str, ...]:
        """Shared by the telegrams of one section, or of one office and hazard."""
        status = self._control.text("status"), self._node["head"].text("test")
        if hazard_of_type(self.type) == "river":
            return self._head.text("eventId") or self.id, *status
        # These have no EventID. The title names the area, of which an observatory may have two.
        return self.type, self.title or self.id, *status

    @property
    def received_at(self) -> datetime | None:
        return Fields().moment(self._node.text("receivedTime"), "")

    @property
    def sounds_grave(self) -> bool:
        """Only for choosing what to fetch first."""
        return bool(re.search("警戒|警報(?!を解除)", self._head.text("headline")))

    def outline(self) -> Telegram | None:
        """A river's telegram as far as its head tells: the title names the level."""
        control, head = self._control, self._head
        heading = Head(
            product=FORECAST,
            status=control.text("status"),
            info_type=head.text("infoType"),
            sent_at=control.text("dateTime"),
            issued_at=head.text("reportDateTime"),
            title=head.text("title"),
            headline="",
            notice="",
            publishing_offices=[],
        )
        names = {"event_id": head.text("eventId"), "serial": head.text("serial")}
        with suppress(InputError, ValidationError):
            found = Fields().river(heading, section=Named(), kind=Kind(), inundations=(), **names)
            if not found.warnings and (found.level is not None or found.info_type == "取消"):
                return found
        return None


def recent_series(api: DmdataApi, types: list[str]) -> list[list[Item]]:
    """The last week's telegrams, by series, and in each the newest first."""
    series: dict[tuple[str, ...], list[Item]] = defaultdict(list)
    for kind in types:
        for item in _recent(api, kind):
            series[item.series].append(item)
    return list(series.values())


def _recent(api: DmdataApi, kind: str) -> Iterator[Item]:
    cursor = ""
    for _ in range(_MOST_PAGES):
        try:
            page, cursor = api.page(kind, cursor)
        except RefusalError as error:
            if kind == "VXSU" and error.status in (400, 404):  # JMA does not issue it yet.
                return
            raise
        horizon = (api.time or clock.now()) - _HORIZON
        recent = [it for it in map(Item, page) if (it.received_at or horizon) >= horizon]
        yield from recent
        if not cursor or len(recent) < len(page):
            return
