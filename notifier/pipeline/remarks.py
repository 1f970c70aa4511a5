"""What the operator and the log are told of a decided telegram."""

import logging
from collections.abc import Iterator

from notifier.alerting.advance import AnySituation
from notifier.alerting.situation import Change
from notifier.base import metrics
from notifier.base.logs import about
from notifier.base.values import jst
from notifier.base.words import tr
from notifier.store.writes import Alert
from notifier.telegram.announcement import Announcement

log = logging.getLogger(__name__)


def alerts_of(change: Change[AnySituation]) -> Iterator[Alert]:
    telegram, situation = change.telegram, change.after
    if change.future_dated:
        cause = tr(
            "{telegram} is dated {time}", telegram=telegram.label, time=telegram.sent_at.isoformat()
        )
        yield Alert("future", cause)
    if change.missed and telegram.topic.is_live:
        # Subscribers may read this too, and so it is in both languages.
        level, time = change.missed.level, jst(change.missed.issued_at)[:16]
        cause = (
            f"{situation.name} レベル{level}{'相当' * (level > 2)} / Level {level}（{time} JST）"
        )
        yield Alert("missed", cause, situation.code if change.missed_is_over else "")
    if change.before is not situation:
        yield from (Alert("source", it) for it in telegram.faults)


def log_decision(change: Change[AnySituation]) -> None:
    telegram, extra = change.telegram, about(change.telegram.id)
    metrics.TELEGRAMS.labels("ignored" if change.ignored else "decided").inc()
    if change.future_dated:
        log.warning(
            "%s is dated %s, which is in the future", telegram.label, telegram.sent_at, extra=extra
        )
    if change.ignored:
        log.info("a repeat, or older than what stands", extra=extra)
    elif isinstance(made := change.telegram, Announcement):  # Each site has a level of its own.
        act = "retraction" if made.retracts else made.act
        log.info("%s has announced: %s", made.sender, act, extra=extra)
    else:
        log.info("%s is at level %d", change.after.name, change.after.level, extra=extra)
