"""What follows from a channel's answers to one send. Pure."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta

from notifier.base.words import tr
from notifier.channels.transport import Outcome
from notifier.delivery import progress
from notifier.delivery.regrouping import given_up
from notifier.store.outbox import AttemptResult
from notifier.store.records import Delivery, Group, Record, Row
from notifier.store.writes import Writes

FIRST_RETRY_SECONDS = 2
LONGEST_RETRY_SECONDS = 120
_KEEPS_ITS_PLACE = timedelta(minutes=2)
"""For so long a throttled message stays at the front. After that it may be the trouble itself."""


def conclude(
    result: AttemptResult,
    group: Group,
    outcomes: Mapping[str, Outcome],
    times: tuple[datetime, datetime],
    jitter: float,
) -> None:
    """Adds the send to the result. `times` are its start and end, and `jitter` is from 0 to 1."""
    (started_at, now), first, tries = times, group.delivery.pending[0], group.delivery.tries
    by_outcome: dict[Outcome, list[Row]] = defaultdict(list)
    for row in group.rows:
        by_outcome[outcomes[row.recipient]].append(row)
    result.channel = "working"
    for outcome, rows in by_outcome.items():
        counted = tries.but(
            count=tries.count + (outcome.verdict != "pending"),
            first_at=tries.first_at or started_at,
            cause="" if outcome.verdict in ("accepted", "pending") else outcome.cause,
            resume_token=outcome.resume_token,
        )
        delivery = group.delivery.but(tries=counted)
        age = now - (counted.first_at or now)
        # A warning outlasts a blocked channel for as long as it can be current.
        is_blocked = outcome.verdict == "blocked"
        is_too_old = (
            progress.has_expired(first, now) if is_blocked else age > progress.GIVE_UP_AFTER
        )
        if outcome.verdict == "accepted":
            result.writes.add(delivered(delivery, rows, now))
        elif outcome.verdict == "failed":
            result.writes.add(given_up(delivery, rows, outcome.cause, now))
        elif is_too_old:
            cause = tr("gave up: {cause}", cause=outcome.cause)
            result.writes.add(given_up(delivery, rows, cause, now))
        else:
            result.writes.groups.append(_again(result, Group(delivery, rows), outcome, age, jitter))


def delivered(delivery: Delivery, rows: list[Row], now: datetime) -> Writes:
    writes = moved_on(progress.passed(delivery), rows)
    cause = tr("sent again, as an older notice may have followed it") if delivery.occasion else ""
    writes.records.append(Record.of(delivery, rows, "delivered", cause=cause, finished_at=now))
    return writes


def moved_on(delivery: Delivery, rows: list[Row]) -> Writes:
    """Stores rows whose first pending message is dealt with."""
    if progress.is_finished(delivery):
        return Writes()
    needs_regrouping = bool(delivery.occasion) or not delivery.route.interest
    return Writes([Group(delivery, rows, needs_regrouping=needs_regrouping)])


def _again(
    result: AttemptResult, group: Group, outcome: Outcome, age: timedelta, jitter: float
) -> Group:
    """Schedules the next attempt. A blocked channel and a throttling server keep their order."""
    delivery, tries, first = group.delivery, group.delivery.tries, group.delivery.pending[0]
    backoff = min(FIRST_RETRY_SECONDS * 2 ** min(tries.count - 1, 10), LONGEST_RETRY_SECONDS)
    delay = max(outcome.retry_after, backoff * (0.5 + jitter / 2))
    # Rows that fail within the same second get the same state, and so stay one group.
    changes: dict[str, object] = {
        "first_at": tries.first_at and tries.first_at.replace(microsecond=0)
    }
    if outcome.verdict == "pending":
        delay = outcome.retry_after
    elif outcome.verdict == "blocked":
        result.channel, result.cause, result.probe_seconds = "blocked", outcome.cause, delay
        changes, delay = changes | {"has_failed": True}, 0
    else:
        result.rest_seconds = max(result.rest_seconds, outcome.retry_after)
        result.is_throttled |= outcome.throttled
        if outcome.throttled and age < _KEEPS_ITS_PLACE:
            delay = 0
        else:
            changes["has_failed"] = True
    perhaps = first.notice if outcome.perhaps_arrived or outcome.resume_token else delivery.perhaps
    return Group(delivery.but(tries=tries.but(**changes), perhaps=perhaps), group.rows, delay)
