"""The decision on one topic: a snapshot, the rules and the time in, and one commit's worth out.

It works by group. It looks at single subscribers only to enrol them: at their first notice, and
when the rules have changed.
"""

from datetime import datetime

from notifier.alerting.interest import Interest
from notifier.delivery.enrolment import enrol
from notifier.delivery.progress import advanced, is_behind
from notifier.delivery.routes import Router
from notifier.store.records import Delivery
from notifier.store.topic_states import Decision, Snapshot, TopicState


def decide(
    snapshot: Snapshot,
    news: TopicState | None,
    router: Router,
    now: datetime,
    *,
    tells_newcomers: bool = True,
) -> Decision:
    """`news` is the entry that a telegram adds to the log. A review of the topic has none."""
    head, fingerprint = news or snapshot.topic_state(), router.rules.fingerprint
    moves: dict[str, Delivery | None] = {}
    for name, delivery, is_busy, was_held, _ in snapshot.groups:
        interest = router.rules.interests.get(delivery.route.interest)
        if is_busy or delivery.rest or delivery.route.is_in_doubt or not interest:
            continue
        if news and _has_heard_the_end(delivery, news, interest):
            moves[name] = None
        elif snapshot.rules == fingerprint:
            new = advanced(delivery, [news], interest, now) if news else delivery
            # Notices that give way get their lines in the history, for which a sender has the rows.
            needs_rows = was_held or is_behind(delivery, now) or delivery.route.has_limits
            if new is delivery or not needs_rows:
                moves[name] = new

    decision = Decision(state=news, rules=fingerprint, moves=moves, keeps_from=head.number)
    for group in snapshot.groups:
        if delivery_now := moves.get(group.id, group.delivery):
            needed = delivery_now.pending[-1 if is_behind(delivery_now, now) else 0 :]
            decision.keeps.update(pending.number for pending in needed)
        may_be_due = group.is_busy or group.delivery.pending or group.delivery.route.is_in_doubt
        # A follower that has just been brought in has seen no entry, and needs only the last.
        if may_be_due and group.delivery.seen and group.id not in moves:
            decision.keeps_from = min(decision.keeps_from, group.delivery.seen + 1)
    enrol(decision, snapshot, head, router, now, tells_newcomers=tells_newcomers)
    return decision


def _has_heard_the_end(delivery: Delivery, news: TopicState, interest: Interest) -> bool:
    """A follower hears one flood out. It is kept until then, in case the lifting is withdrawn."""
    told, change = delivery.accepted, news.change
    level = told.levels.level if told else 0
    if told and told.is_last and change:  # With `updates: few`, the lifting itself is not told.
        level = change.before.levels(interest).level if told.flood == change.after.flood else 0
    knows_of_flood = delivery.pending or level
    return delivery.route.role == "follower" and not (knows_of_flood or news.undoes_lifting)
