"""The morning's report: for each site, when it was told, what it answered, and when it moved."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

from notifier.alerting.answers import details_of
from notifier.alerting.episode import Episode
from notifier.alerting.interest import Reason
from notifier.alerting.questions import questions_of
from notifier.base.words import phrase
from notifier.store.board import BoardStore
from notifier.store.opening import Store
from notifier.store.records import Record
from notifier.subscriptions.model import Rules

Translate = Callable[..., str]
_Delivered = tuple[Record, set[str]]

USUAL_PERIOD = timedelta(days=3)
STATES = {
    "help": phrase("Needs help"),
    "unanswered": phrase("No answer"),
    "open": phrase("Awaiting an answer"),
    "ended": phrase("Ended with no answer"),
    "ok": phrase("Responding"),
    "done": phrase("Evacuated"),
    "told": phrase("Told, not asked"),
}
"""The states of `notifier answers`, and `told` for a site that was asked nothing."""


@dataclass(frozen=True)
class ReportScope:
    since: datetime
    until: datetime
    groups: Collection[str] = ()
    drills: bool = False

    def covers(self, moment: datetime) -> bool:
        return self.since <= moment < self.until


@dataclass(frozen=True, kw_only=True)
class ReportRow:
    subscriber: str
    groups: tuple[str, ...] = ()
    level: int
    notified_at: datetime
    """When the site was first asked, or if it never was, first told."""
    first_answered_at: datetime | None = None
    done_at: datetime | None = None
    minutes: int | None = None
    state: str = "told"
    people: int | None = None
    place: str | None = None
    note: str | None = None
    details: dict[str, str] | None = None


def report_rows(store: Store, rules: Rules, scope: ReportScope) -> list[ReportRow]:
    """Returns the rows in the order of the rules, and then those of sites that have left them."""
    chosen = {it.id for it in rules.in_groups(scope.groups)} if scope.groups else None
    rows: dict[str, ReportRow] = {}
    for row in chain(_told(store, scope, chosen), _asked(store, scope, chosen)):
        rows[row.subscriber] = _joined(rows.get(row.subscriber, row), row)
    listed = [
        replace(rows.pop(name), groups=it.groups, details=dict(it.details))
        for name, it in rules.subscribers.items()
        if name in rows
    ]
    return listed + [replace(rows[name], details={}) for name in sorted(rows)]


def summary(rows: Sequence[ReportRow], tr: Translate) -> str:
    counts = Counter(row.state for row in rows)
    states = (f"{tr(label)}: {counts[it]:,}" for it, label in STATES.items() if counts[it])
    people = f"{tr('People evacuated')}: {evacuated(rows):,}"
    return " / ".join([f"{tr('Sites')}: {len(rows):,}", *states, people])


def evacuated(rows: Iterable[ReportRow]) -> int:
    """Adds up the head counts of the sites that have evacuated."""
    return sum(row.people or 0 for row in rows if row.state == "done")


def _told(store: Store, scope: ReportScope, chosen: set[str] | None) -> Iterator[ReportRow]:
    """Yields a row for each site's first delivery at each level, and for the desk's calls."""
    seen: dict[int, set[str]] = {}
    for record, names in _without_retracted(store.history.delivered(scope.since, scope.until)):
        if _is_warning(record) and record.about.drill == scope.drills:
            level, known = record.about.level, seen.setdefault(record.about.level, set())
            new = (names if chosen is None else names & chosen) - known
            known |= new
            yield from (ReportRow(subscriber=it, level=level, notified_at=record.at) for it in new)
    for call in () if scope.drills else BoardStore(store.database).calls().values():
        is_chosen = chosen is None or call.subscriber in chosen
        if call.covers and is_chosen and scope.covers(call.at):
            yield ReportRow(
                subscriber=call.subscriber, level=call.level, notified_at=call.at, note=call.note
            )


def _without_retracted(delivered: Iterable[_Delivered]) -> Iterator[_Delivered]:
    """Leaves out retracted orders, which give no site its level. Announcements come last."""
    announced: list[_Delivered] = []
    for record, names in delivered:
        if not record.topic.is_announcement:
            yield record, names
            continue
        corrected = set(names) if record.about.reason == Reason.RETRACTED else set()
        for earlier, had_it in reversed(announced) if corrected else ():
            if earlier.topic == record.topic:
                both = had_it & corrected
                had_it -= both
                corrected -= both
        announced.append((record, names))
    yield from announced


def _is_warning(record: Record) -> bool:
    """Whether it told a site of a warning in force, or of the desk's announcement."""
    about = record.about
    is_notice = about.level > 0 and about.reason in tuple(Reason)
    return not record.topic.is_report and (is_notice or record.topic.is_announcement)


def _asked(store: Store, scope: ReportScope, chosen: set[str] | None) -> Iterator[ReportRow]:
    closed = ((it.subscriber, it.episode, True) for it in store.episodes.closed(scope.since))
    current = ((it.subscriber, it.episode, False) for it in store.episodes.open())
    for name, episode, is_closed in chain(closed, current):
        is_wanted = episode.is_drill == scope.drills and (chosen is None or name in chosen)
        if is_wanted and (row := _row_of(name, episode, scope, is_closed)):
            yield row


def _row_of(name: str, episode: Episode, scope: ReportScope, is_closed: bool) -> ReportRow | None:
    """Sums up the questions of the period. As in `answers`, an answer may have come after it."""
    questions = [
        it for it in questions_of(episode, is_closed=is_closed) if scope.covers(it.notice.at)
    ]
    if not questions:
        return None
    within = {n for n, notice in enumerate(episode.notices) if scope.covers(notice.at)}
    episode = episode.but(
        notices=episode.notices[: max(within) + 1],
        log=tuple(it for it in episode.log if not it.shown or min(it.shown) <= max(within)),
    )
    asked_at, done, state = questions[0].notice.at, episode.position.evacuation, episode.state
    has_ended = state == "open" and all(it.state != "open" for it in questions)
    answered = (it.at for it in episode.answers if not within.isdisjoint(it.shown))
    notices = (episode.notices[number] for number in within)
    given: dict[str, Any] = details_of(it for it in episode.log if not it.is_withdrawn)
    return ReportRow(
        subscriber=name,
        level=max((it.level for it in notices if not it.is_retracted), default=0),
        notified_at=asked_at,
        first_answered_at=min(answered, default=None),
        done_at=done.at if done else None,
        minutes=_minutes(asked_at, done.at if done else None),
        state="ended" if has_ended else state,
        **given,
    )


def _joined(earlier: ReportRow, later: ReportRow) -> ReportRow:
    """Joins a site's rows. Of two floods the later is shown, so that times belong together."""
    is_first_told = later.state == "told" and earlier.notified_at <= later.notified_at
    shown, level = earlier if is_first_told else later, max(earlier.level, later.level)
    return shown if shown.level == level else replace(shown, level=level)


def _minutes(start: datetime, end: datetime | None) -> int | None:
    return round((end - start).total_seconds() / 60) if end and end >= start else None
