"""How a delivery state moves along its topic's log. Pure."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from notifier.alerting.heads_up import HeadsUps, due_at
from notifier.alerting.interest import BELOW_2, Interest, LastNotice, Levels, Reason
from notifier.alerting.notices import Notice, notice_for
from notifier.alerting.situation import STALE_AFTER
from notifier.delivery.ranks import rank_of_notice
from notifier.store.records import About, Delivery, Pending, Tries
from notifier.store.topic_states import TopicState
from notifier.telegram.model import Missed

BEHIND_AFTER = timedelta(minutes=1)
GIVE_UP_AFTER = timedelta(hours=12)
"""Well inside the 24 hours for which LINE honours a retry key."""


def expected(delivery: Delivery) -> LastNotice | None:
    """What the rows will know once all that is due has arrived."""
    return delivery.pending[-1].notice if delivery.pending else delivery.accepted


def is_behind(delivery: Delivery, now: datetime) -> bool:
    """Whether the rows get only the current notice. An episode gets every one, however late."""
    tries = delivery.tries
    if not delivery.pending or delivery.route.role == "episode" or delivery.seconds_until_due(now):
        return False
    is_troubled = tries.has_failed or tries.was_blocked or tries.resume_token or delivery.has_gap
    if len(delivery.pending) > 1 and delivery.pending[-1].about.reason == "retracted":
        return True  # What is still unsent of an error must not go.
    waited = abs(now - delivery.pending[0].at)  # A clock that has stepped back holds nothing up.
    return bool(is_troubled or delivery.occasion) or waited > BEHIND_AFTER


def lifetime(level: int, *, is_drill: bool) -> timedelta:
    """For how long a message is worth sending. A lifting or a drill soon is not."""
    return STALE_AFTER if level and not is_drill else GIVE_UP_AFTER


def has_expired(pending: Pending, now: datetime) -> bool:
    level = pending.about.level if pending.notice or pending.follow_up == "help" else 0
    return now - pending.at > lifetime(level, is_drill=pending.about.drill)


def advanced(
    delivery: Delivery, entries: Iterable[TopicState], interest: Interest, now: datetime
) -> Delivery:
    """Adds the notices that these entries make due. With none, it returns the same object."""
    for entry in entries:
        if not (change := entry.change):
            continue
        if isinstance(change.after, HeadsUps):
            notice = notice_for(change, interest, delivery.accepted)
            delivery = _with_heads_up(delivery, notice, entry, now)
            continue
        knows = expected(delivery)
        notice = notice_for(change, interest, knows)
        if not notice and delivery.perhaps and not delivery.pending:  # They were out of the rules.
            notice = notice_for(change, interest, delivery.perhaps)
        if not notice and knows and not knows.levels.level and is_behind(delivery, now):
            # A late lifting would pass for an all-clear, so they hear of this flood at any level.
            notice = notice_for(change, interest, of_earlier_flood(knows))
            notice = notice if notice and notice.levels.level else None
        if notice:
            # Rows that a sender held were due it when it was decided, and have waited since.
            at = entry.number > delivery.seen and entry.decided_at
            pending = (*delivery.pending, pending_for(notice, entry, at or now))
            delivery = delivery.but(pending=pending, since=delivery.since or now, seen=entry.number)
    return delivery


def _with_heads_up(
    delivery: Delivery, notice: Notice | None, entry: TopicState, now: datetime
) -> Delivery:
    """One message says all that is news. While it waits, each entry replaces or withdraws it."""
    first = next(iter(delivery.pending), None)
    if not notice:
        return passed(delivery, is_known=False) if first else delivery
    is_same_news = first and first.notice and first.notice.heads_ups == notice.heads_ups_known
    # One that may have been sent keeps its text, and so its retry key.
    if first and is_same_news and (first.number == entry.number or delivery.tries.first_at):
        return delivery
    at, until = due_at(notice.heads_ups, now), max(it.until for it in notice.heads_ups)
    pending = pending_for(notice, entry, at).but(until=until)
    return delivery.but(pending=(pending,), since=at, seen=entry.number, tries=Tries())


def of_earlier_flood(lifting: LastNotice) -> LastNotice:
    """Stands for a lifting that its readers must not be left with, whatever holds next."""
    return lifting._replace(levels=Levels(BELOW_2, BELOW_2), flood=-1)


def pending_for(notice: Notice, entry: TopicState, at: datetime) -> Pending:
    telegram, situation = notice.telegram, notice.situation
    is_drill = telegram.status != "通常"
    about = About(
        # The message is worded only when it goes. Until then, JMA's title stands for it.
        title=f"【{telegram.status}】" * is_drill + (telegram.title or telegram.label),
        reason=notice.reason,
        level=notice.levels.level,
        drill=is_drill,
        section=situation.code,
        serial=telegram.serial,
        telegram=telegram.id,
        hazard=telegram.hazard,
    )
    return Pending(
        about=about,
        rank=rank_of_notice(notice),
        at=at,
        received_at=entry.received_at if at - (entry.decided_at or at) < BEHIND_AFTER else None,
        number=entry.number,
        notice=notice.as_last(),
        issued_at=telegram.issued_at,
    )


def skipping_to_current(delivery: Delivery) -> Delivery:
    """Leaves only the last pending notice, and remembers the highest level of the rest."""
    missed = delivery.missed
    for skipped, following in zip(delivery.pending, delivery.pending[1:], strict=False):
        level, at = skipped.about.level, skipped.issued_at or skipped.at
        was_error = following.about.reason in ("withdrawn", "retracted")
        if level > max(1, missed.level if missed else 0) and not was_error:
            missed = Missed.model_validate({"level": level, "sent_at": at, "issued_at": at})
    return delivery.but(
        pending=(delivery.pending[-1].but(message="", key="", is_format_1=False),),
        has_gap=delivery.has_gap or len(delivery.pending) > 1,
        missed=missed,
        tries=Tries(was_blocked=delivery.tries.was_blocked),
    )


def notice_to_send(delivery: Delivery, entry: TopicState, interest: Interest) -> Notice | None:
    """The first pending notice, decided from what the rows last accepted."""
    change, accepted, missed = entry.change, delivery.accepted, delivery.missed
    if not change:
        return None
    after, knows = change.after, accepted.levels.level if accepted else 0
    level = after.levels(interest).level
    if missed and missed.level > max(level, knows, after.peak.level if after.peak else 0):
        change = replace(change, after=after.but(peak=missed))
    if missed and not (knows or level):
        # The flood came and went before anything arrived.
        as_if_told = LastNotice(Levels(missed.level, missed.level), interest.scope)
        notice = notice_for(change, interest, as_if_told)
        return notice and replace(notice, reason=Reason.LIFTED, previous=0, is_unheard=True)
    notice = notice_for(change, interest, accepted, is_owed=delivery.has_gap)
    # Whoever was perhaps told of a flood must hear how it goes on.
    return notice or (delivery.perhaps and notice_for(change, interest, delivery.perhaps)) or None


def passed(delivery: Delivery, *, is_known: bool = True) -> Delivery:
    """The state after the first pending message. `is_known` says that the rows now know it."""
    first, rest = delivery.pending[0], delivery.pending[1:]
    return delivery.but(
        accepted=first.notice if is_known else delivery.accepted,
        perhaps=None,
        has_gap=False,
        missed=None,
        pending=rest,
        since=rest[0].at if rest else None,
        rest=None,
        tries=Tries(),
    )


def is_finished(delivery: Delivery) -> bool:
    """Whether there is nothing left to remember of these rows."""
    return not (delivery.pending or delivery.follows)


def has_corrected(delivery: Delivery, interest: Interest) -> bool:
    """Whether a correction that is up to date can end, because its rows' own state follows on.

    That state may know nothing of a flood that is below their threshold, or that no fallback needs.
    """
    level = delivery.accepted.levels.level if delivery.accepted else 0
    is_followed = delivery.route.role == "to" and level >= interest.min_level
    return not delivery.pending and (delivery.has_gap or is_followed or not level)


def tried_again(delivery: Delivery, now: datetime) -> Delivery:
    """A failed delivery, due once more. If its message is out of date, it is given up instead."""
    if has_expired(delivery.pending[-1], now):
        return delivery.but(tries=delivery.tries.but(is_discarded=True))
    first = delivery.pending[0]
    pending = (first.but(message="") if first.notice else first, *delivery.pending[1:])
    return delivery.but(pending=pending, tries=Tries(has_failed=True), since=now)


def is_overdue(delivery: Delivery) -> bool:
    """Whether trouble, and not a stop of the service, has kept the first message from going."""
    return delivery.tries.was_blocked or delivery.has_gap
