"""Brings leased rows up to date with the rules and the topic's log, before anything is sent. Pure.

Rows that have come to differ part into groups of their own.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from notifier.alerting.episode_events import Cancelled
from notifier.alerting.interest import Interest, LastNotice
from notifier.alerting.reasons import heard_from
from notifier.alerting.situation import Situation
from notifier.base.errors import listed
from notifier.base.words import tr
from notifier.delivery import progress
from notifier.delivery.chosen_sites import orders_for
from notifier.delivery.enrolment import alias_key
from notifier.delivery.ranks import rank_of_notice
from notifier.delivery.routes import Router, groups_of
from notifier.delivery.shifts import Marks, by_duty
from notifier.store.episodes import episode_id
from notifier.store.outbox import Lease
from notifier.store.records import Delivery, Group, Record, Route, Row, Tries
from notifier.store.topic_states import Log
from notifier.store.writes import Alert, Writes
from notifier.subscriptions.model import Rules

RULES_CATCH_UP = timedelta(seconds=3)
"""How long another worker's rules may be ahead of ours. What we then cancel, it makes due again."""
_LOOK_AGAIN_SECONDS = 0.5
_NAMES_TOLD = 50


def regroup(lease: Lease, log: Log, router: Router, now: datetime, marks: Marks) -> Writes:
    delivery, rows = _after_waiting(lease, now), lease.rows
    if _is_outdated_fallback(delivery, log, router.rules):
        delivery = delivery.but(has_gap=True)
    if not _has_outdated_lifting(delivery, log, router.rules):
        return _regrouped(delivery, rows, log, router, now, marks)
    # A shared destination may have heard of the new flood already, for another subscriber.
    shared = {row for row in rows if delivery.destination(row).key in router.rules.shared}
    writes = _regrouped(delivery, [it for it in rows if it not in shared], log, router, now, marks)
    writes.add(_regrouped(delivery.but(has_gap=True), sorted(shared), log, router, now, marks))
    return writes


def _regrouped(
    delivery: Delivery, leased: list[Row], log: Log, router: Router, now: datetime, marks: Marks
) -> Writes:
    writes = Writes()
    by_route: dict[Route | None, list[Row]] = defaultdict(list)
    for route, row in _located(delivery, leased, log, router):
        by_route[route].append(row)
    if unlisted := by_route.pop(None, None):
        writes.add(_left(delivery, unlisted, log, router.rules, now))
    for route, rows in _kept_together(delivery, by_route, log, router, now).items():
        interest = router.rules.interests.get(route.interest) if route else None
        current = _rerouted(delivery, route or delivery.route, now)
        if interest:
            is_edited = interest.id != delivery.route.interest
            current = _up_to_date(current, log, interest, now, is_edited=is_edited)
        for part, some in by_duty(Group(current, rows), log.head, router.rules, marks, now):
            state = part
            if interest and len(state.pending) > 1 and progress.is_behind(state, now):
                state = _supersede(state, some, log, interest, now, writes)
            is_over = interest and state.occasion and progress.has_corrected(state, interest)
            if not (is_over or progress.is_finished(state)):
                writes.groups += groups_of(state, some, needs_regrouping=False)
    return writes


def given_up(delivery: Delivery, rows: list[Row], cause: str, now: datetime) -> Writes:
    """The first pending message has failed for good, and the operator is to hear."""
    tries = delivery.tries.but(cause=cause, failed_at=now, has_failed=True, resume_token="")
    failed = delivery.but(tries=tries)
    # A later notice that already waits takes its place, as one that came afterwards would.
    group = Group(failed, rows, needs_regrouping=len(failed.pending) > 1)
    writes = Writes([group], [Record.of(failed, rows, "failed", finished_at=now)])
    # A summary of failures that itself fails must not cause another.
    if delivery.pending[0].about.reason != "incidents":
        writes.alerts.append(Alert("failed", f"{delivery.route.channel}: {cause}", times=len(rows)))
    return writes


def cancelled(
    delivery: Delivery, rows: list[Row], result: str, cause: str, now: datetime
) -> Writes:
    """The record of a first pending message that is not to be sent."""
    first = delivery.pending[0]
    writes = Writes(records=[Record.of(delivery, rows, result, cause=cause, finished_at=now)])
    for row in rows if first.follow_up in ("escalation", "help") else ():
        reader = delivery.destination(row).id
        event = Cancelled(destination_id=reader, is_call=first.follow_up == "help")
        writes.events.append((episode_id(first.site or row.subscriber, first.about.drill), event))
    return writes


def _after_waiting(lease: Lease, now: datetime) -> Delivery:
    """Adds what the store knows and the state does not: a blocked channel, or a dead sender."""
    delivery, tries = lease.delivery, lease.delivery.tries
    if lease.was_held and not tries.was_blocked:
        delivery = delivery.but(tries=(tries := tries.but(was_blocked=True)))
    if lease.was_cut_short and delivery.pending:
        tries = tries.but(count=tries.count + 1, has_failed=True, first_at=tries.first_at or now)
        delivery = delivery.but(tries=tries, perhaps=delivery.pending[0].notice)
    return delivery


def _is_outdated_fallback(delivery: Delivery, log: Log, rules: Rules) -> bool:
    """A fallback copies its first notice from rows that a sender may have held for a while.

    It may have heard that flood out already, so it gets only the current notice.
    """
    if delivery.route.role != "follower" or not delivery.pending or delivery.tries.first_at:
        return False
    has_news = bool(log.head and log.head.number > delivery.seen > 0)
    return has_news and (not delivery.accepted or _has_outdated_lifting(delivery, log, rules))


def _has_outdated_lifting(delivery: Delivery, log: Log, rules: Rules) -> bool:
    """Whether a lifting waits for the rows, although another flood has begun."""
    if not (log.head and any(it.about.reason == "lifted" for it in delivery.pending)):
        return False
    holds, interest = log.head.situation, rules.interests.get(delivery.route.interest)
    # After an edit to the rows' interest, a flood at any place counts.
    return bool(holds.levels(interest).level if interest else holds.level)


def _located(
    delivery: Delivery, rows: list[Row], log: Log, router: Router
) -> Iterator[tuple[Route | None, Row]]:
    """Each row under its present id, with its route, or with None if the rules do not list it."""
    old, aliases, change = delivery.route, log.enrolment.aliases, log.head and log.head.change
    audience = router.audience(change) if change else None
    is_drill = not delivery.topic.is_live if delivery.follows else delivery.pending[0].about.drill
    for stored in rows:
        new = aliases and aliases.get(alias_key(old, stored))
        row = stored._replace(subscriber=new) if new else stored
        if delivery.occasion and row.subscriber not in router.rules.subscribers:
            # A correction is owed to its destination, whatever has become of the subscriber's id.
            owners = router.rules.owners.get(delivery.destination(row).key, [row.subscriber])
            row = row._replace(subscriber=owners[0])
        subscriber = router.rules.subscribers.get(row.subscriber)
        interest = audience.interest_of(subscriber) if audience and subscriber else None
        if delivery.follows and not interest:
            yield None, row
        elif old.role != "episode":
            to = router.listed(old, row)
            route = to and router.route(row.subscriber, to, interest, is_drill=is_drill)
            orders = log.orders and subscriber and interest and orders_for(subscriber, log.orders)
            yield route.but(orders=orders) if route and orders else route, row
        elif subscriber and subscriber.confirm and interest:
            yield router.episode_route(interest), Row(subscriber.identity, subscriber.id)
        else:
            yield None, row


def _kept_together(
    delivery: Delivery,
    by_route: dict[Route | None, list[Row]],
    log: Log,
    router: Router,
    now: datetime,
) -> dict[Route | None, list[Row]]:
    """A notice whose text is fixed may have been sent, so its retry keeps its recipients."""
    routes, pending = [it for it in by_route if it], delivery.pending
    is_fixed = delivery.follows and pending and pending[0].message and delivery.is_open
    if len(routes) < 2 or not is_fixed or len({it.lane for it in routes}) > 1:
        return by_route
    for interest in filter(None, (router.rules.interests.get(it.interest) for it in routes)):
        news = progress.advanced(delivery, log.after(delivery.seen), interest, now)
        if len(news.pending) > 1 and progress.is_behind(delivery, now):
            return by_route
    mixed = routes[0].but(interest="", has_fallback=any(it.has_fallback for it in routes))
    return {mixed: [row for rows in by_route.values() for row in rows]}


def _left(delivery: Delivery, rows: list[Row], log: Log, rules: Rules, now: datetime) -> Writes:
    """Rows that have left the rules keep what they accepted, and get what they lack on return."""
    route = delivery.route
    if not route.lane and route.left_under:
        return Writes([Group(delivery, rows)])
    is_due = delivery.is_open and route.role != "episode"
    if _may_be_renamed(delivery, rows, log, rules):
        in_doubt = delivery.but(route=route.but(is_in_doubt=True))
        return Writes([Group(in_doubt, rows, delay=_LOOK_AGAIN_SECONDS)])
    if is_due and abs(now - delivery.pending[-1].at) < RULES_CATCH_UP:
        return Writes([Group(delivery, rows, _LOOK_AGAIN_SECONDS)])
    writes = Writes()
    if is_due and rules.problems:
        # They may be missing by mistake, so the operator is to hear.
        cause = tr("the destination left the rules before it was reached")
        writes = cancelled(delivery, rows, "failed", cause, now)
        writes.alerts.append(Alert("failed", f"{route.channel}: {cause}", times=len(rows)))
    elif is_due:
        writes = cancelled(delivery, rows, "cancelled", tr("no longer in the rules"), now)
    dormant = delivery.but(
        route=Route(
            role=route.role,
            channel=route.channel,
            provider=route.provider,
            left_under=rules.fingerprint,
        ),
        has_gap=delivery.has_gap or bool(delivery.pending),
        pending=(),
        since=None,
        rest=None,
        tries=Tries(),
    )
    writes.groups = [Group(dormant, rows)] if dormant.follows else []
    return writes


def _may_be_renamed(delivery: Delivery, rows: list[Row], log: Log, rules: Rules) -> bool:
    """Only a review under our own rules tells a rename from a removal. Until then nothing is lost.

    A follower may have been brought in since the last review, under an id from other rules.
    """
    route = delivery.route
    is_unreviewed = log.rules != rules.fingerprint or (
        route.role == "follower" and not route.is_in_doubt
    )
    has_lost_id = any(row.subscriber not in rules.subscribers for row in rows)
    return is_unreviewed and has_lost_id and bool(log.head and log.head.change)


def _rerouted(delivery: Delivery, route: Route, now: datetime) -> Delivery:
    """What was refused is tried again when its channel has been edited."""
    tries, is_edited = delivery.tries, delivery.route.setup not in ("", route.setup)
    if tries.failed_at and is_edited and not tries.is_discarded:
        delivery = progress.tried_again(delivery, now)
    return delivery if route == delivery.route else delivery.but(route=route)


def _up_to_date(
    delivery: Delivery, log: Log, interest: Interest, now: datetime, *, is_edited: bool
) -> Delivery:
    head = log.head
    if not (head and head.change):
        return delivery
    # Rows that have fallen behind since the last entry was considered may be due it after all.
    entries = list(log.after(delivery.seen)) or [head] * progress.is_behind(delivery, now)
    if is_edited:
        # Only what holds now is decided again. A new place or basis must not pass for a lowering.
        level, at = head.situation.level, head.decided_at or head.change.telegram.sent_at
        is_current = now - at < progress.lifetime(level, is_drill=not delivery.topic.is_live)
        waiting = [(it, log.entry(it.number) or head) for it in delivery.pending]
        unheard = waiting[0][1] if waiting else next(iter(entries), None)
        before = unheard.change.before if unheard and unheard.change else head.situation
        pending = (
            it.but(notice=_rescoped(it.notice, interest, of.situation)) for it, of in waiting
        )
        delivery = _moved(delivery, interest, before).but(pending=tuple(pending), seen=head.number)
        entries = [head] if is_current else []
    delivery = progress.advanced(delivery, entries, interest, now)
    return delivery if delivery.seen == head.number else delivery.but(seen=head.number)


def _moved(delivery: Delivery, interest: Interest, then: Situation) -> Delivery:
    """What the rows know of the place or basis that they have now."""
    told, elsewhere, levels = delivery.accepted, delivery.elsewhere, then.levels(interest)
    is_back = elsewhere and (elsewhere.scope, elsewhere.flood) == (interest.scope, then.flood)
    if not told or told.scope == interest.scope:
        return delivery.but(accepted=told or elsewhere, elsewhere=None) if is_back else delivery
    areas = dict(levels.areas)
    is_other_area = areas and areas.keys().isdisjoint(dict(told.levels.areas))
    if elsewhere and is_back and (is_other_area or elsewhere.telegram == told.telegram):
        # Workers whose rules differ move rows to and fro, and must not repeat a notice each time.
        return delivery.but(accepted=elsewhere, elsewhere=told)
    # A warning for one area says nothing of another, which gets a first notice.
    is_news = is_other_area and levels.level >= interest.min_level
    return delivery.but(
        accepted=None if is_news else _rescoped(told, interest, then), elsewhere=told
    )


def _rescoped(told: LastNotice | None, interest: Interest, then: Situation) -> LastNotice | None:
    levels = heard_from(told, interest, then)
    return told._replace(levels=levels, scope=interest.scope) if told and levels else told


def _supersede(
    delivery: Delivery, rows: list[Row], log: Log, interest: Interest, now: datetime, writes: Writes
) -> Delivery:
    """Rows that are behind get only the current notice. The rest go into the history."""
    result, cause, skipped = "superseded", tr("a newer notice took its place"), delivery
    if delivery.pending[-1].about.reason == "retracted":
        result, cause = "cancelled", tr("its sender retracted it")
    for _ in delivery.pending[:-1]:
        if not skipped.tries.failed_at:
            writes.add(cancelled(skipped, rows, result, cause, now))
        skipped = progress.passed(skipped)
    current = progress.skipping_to_current(delivery)
    entry = log.entry(current.pending[0].number)
    if not (notice := entry and progress.notice_to_send(current, entry, interest)):
        return progress.passed(current, is_known=False)
    if notice.is_unheard and current.missed and delivery.topic.is_live:
        names = listed((f"{it.subscriber} → {current.destination(it)}" for it in rows), _NAMES_TOLD)
        facts = {"flood": notice.situation.name, "level": current.missed.level, "names": names}
        writes.alerts.append(Alert("unheard", tr("{flood}, level {level}: {names}", **facts)))
    first = current.pending[0]
    about = first.about.but(reason="missed" if notice.is_unheard else notice.reason)
    return current.but(pending=(first.but(about=about, rank=rank_of_notice(notice)),))
