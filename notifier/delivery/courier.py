"""One attempt, from a lease to its result: sort the rows, draft the message, hand it over."""

import random
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from redis import RedisError

from notifier.alerting.episode_events import Bounced
from notifier.base import clock
from notifier.base.logs import where
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.registry import Channels
from notifier.channels.transport import Outcome, SendRequest, Transport
from notifier.delivery import outcomes, posting, progress
from notifier.delivery.budget import SERIES_SECONDS
from notifier.delivery.drafting import Draft, Drafter, NoDraft
from notifier.delivery.regrouping import cancelled, given_up, regroup
from notifier.delivery.routes import Router
from notifier.delivery.tokens import Shown
from notifier.store.episodes import episode_id
from notifier.store.opening import Store
from notifier.store.outbox import AttemptResult, Lease, Reservation
from notifier.store.records import REGROUP, Group, Receipt, Record, Row
from notifier.store.topic_states import Log
from notifier.store.writes import Writes
from notifier.subscriptions.model import Rules

_AFTER_A_BUG_SECONDS = 2


class Courier:
    def __init__(self, store: Store, channels: Channels) -> None:
        self._store, self._channels = store, channels
        self._drafter = Drafter(store, channels.public_url)

    def attempt(self, lease: Lease, rules: Rules) -> AttemptResult:
        """It always gives a result: a lease that is never settled would be renewed for ever."""
        result, router, now = AttemptResult(lease), Router(rules, self._channels), clock.now()
        left, result.rules = [Group(lease.delivery, lease.rows)], rules.fingerprint
        try:
            delivery = lease.delivery
            log, topics = Log(), self._store.topics
            if delivery.follows:
                orders = topics.orders(lease.order_stamps)
                log = replace(topics.log(delivery.topic, lease.stamp), orders=orders)
            marks = self._store.outbox.marks(lease) if delivery.route.has_limits else {}
            result.writes = regroup(lease, log, router, now, marks)
            result.lease = lease._replace(stamp=log.stamp)
            left, result.writes.groups = result.writes.groups, []
            result.has_unlisted = not all(it.delivery.route.lane for it in left)
            if len(left) == 1 and _is_as_claimed(left[0], lease):
                for group in self._serve(result, left[0], log, router):
                    left = [group] if group.rows else []
        except RedisError:
            # Rows that have yet to be brought up to date may have no message that would retry them.
            is_unsorted = lease.lane == REGROUP
            left = [group._replace(delay=1, needs_regrouping=is_unsorted) for group in left]
        except Exception as error:
            bug, channel = Outcome("retry", where(error)), result.channel
            for group in (it for it in left if it.delivery.is_open):
                answers = {row.recipient: bug for row in group.rows}
                outcomes.conclude(result, group, answers, (now, clock.now()), random.random())
            # The rest may be due a notice, and have no message whose retry would find that out.
            unsorted = (it for it in left if not it.delivery.is_open)
            left = [it._replace(delay=_AFTER_A_BUG_SECONDS) for it in unsorted]
            result.channel = channel
        result.writes.groups += left
        result.writes.records = [_named(it, rules) for it in result.writes.records]
        return result

    def _serve(
        self, result: AttemptResult, group: Group, log: Log, router: Router
    ) -> Iterator[Group]:
        """Deals with the first pending message. After each send it yields the rows left."""
        delivery, rows, now = group.delivery, list(group.rows), clock.now()
        if delivery.route.role == "episode":
            _, wrote = self._drafter.site_notices.hand_over(delivery, rows, log, router.rules, now)
            if wrote and delivery.topic.is_live and self._store.database.can_fail_over:
                # A new master may lack that write. One that has the rows' next claim has it too.
                yield group
                return
            done = progress.passed(delivery.but(pending=delivery.pending[-1:]))
            result.writes.add(outcomes.moved_on(done, rows))
        elif (until := delivery.pending[0].until) and until <= now:
            why = NoDraft("cancelled", tr("it is out of date"), is_known=False)
            result.writes.add(_unsent(group, why, now))
        elif progress.has_expired(delivery.pending[0], now) and progress.is_overdue(delivery):
            result.writes.add(given_up(delivery, rows, tr("gave up: it is out of date"), now))
        else:
            transport = self._channels.open(router.rules.channels[delivery.route.channel].url)
            started = time.monotonic()
            for some, draft in self._drafter.drafts(group, log, router.rules, transport, now):
                if time.monotonic() > result.lease.lapses_at:
                    return  # Another sender may have sent what follows.
                goes_on = self._send(result, some, draft, transport, router)
                result.sends, result.seconds = result.sends + 1, time.monotonic() - started
                yield group._replace(rows=(rows := rows[len(some.rows) :]))
                if not goes_on or result.seconds > 2 * SERIES_SECONDS:
                    return
        yield group._replace(rows=[])

    def _send(
        self,
        result: AttemptResult,
        group: Group,
        draft: Draft | NoDraft,
        transport: Transport,
        router: Router,
    ) -> bool:
        """Makes one request. Returns whether the server is fit for another at once."""
        now = clock.now()
        if isinstance(draft, NoDraft):
            result.writes.add(_unsent(group, draft, now))
            return True
        group = self._pinned(result.lease, group, draft, now)
        shared = _reservations(group, draft, router)
        rows, again = self._reserve(result, group, shared, now)
        if not rows:
            return True
        if time.monotonic() > result.lease.lapses_at:  # The store may have kept us waiting.
            result.writes.groups.append(Group(group.delivery, rows))
            return False
        # A provider must not drop what follows an older notice as a repeat.
        draft = replace(draft, key=digest(draft.key, again)) if again else draft
        group = group._replace(rows=rows)
        answers = self._deliver(transport, group, draft, now)
        for to in () if transport.calls_an_hour else shared.keys() & answers.keys():
            if answers[to].verdict == "pending":
                with suppress(RedisError):  # At worst, a shared number gets a second copy.
                    self._store.outbox.keep_reserved(shared[to], answers[to].retry_after + 10)
        outcomes.conclude(result, group, answers, (now, clock.now()), random.random())
        result.writes.add(_for_episodes(group, draft, answers))
        if accepted := [row for row in rows if answers[row.recipient].verdict == "accepted"]:
            result.writes.add(draft.if_accepted)
        if told := accepted + [row for row in rows if answers[row.recipient].perhaps_arrived]:
            for recipient in {row.recipient for row in told} & shared.keys():
                result.sent.append((*shared[recipient], answers[recipient].verdict == "accepted"))
            with suppress(RedisError):  # The send is concluded, and must not be so twice.
                self._correct(result, group._replace(rows=told), router)
        return all(it.verdict in ("accepted", "failed") for it in answers.values())

    def _pinned(self, lease: Lease, group: Group, draft: Draft, now: datetime) -> Group:
        """Names the message as it is sent. Where a retry must not differ, its text is stored."""
        delivery, first = group.delivery, group.delivery.pending[0]
        first, tries = first.but(about=posting.about(draft.message)), delivery.tries
        must_pin = delivery.route.has_retry_keys and first.notice and not first.message
        if must_pin:
            first = first.but(message=self._store.documents.keep(draft.message), key=draft.key)
            tries = tries.but(first_at=tries.first_at or now)
        delivery = delivery.but(pending=(first, *delivery.pending[1:]), tries=tries)
        if must_pin:
            self._store.outbox.renew([lease], delivery)
        return group._replace(delivery=delivery)

    def _reserve(
        self, result: AttemptResult, group: Group, shared: dict[str, Reservation], now: datetime
    ) -> tuple[list[Row], str]:
        """The rows to send to. Those whose shared destination has an equal message are settled."""
        delivery, names = group.delivery, list(shared.values())
        answers = [] if delivery.is_personal else self._store.outbox.reserve(result.lease, names)
        others = dict(zip(shared, answers, strict=False))
        if sent := [row for row in group.rows if others.get(row.recipient) == "sent"]:
            result.writes.add(outcomes.delivered(delivery, sent, now))
        if taken := [row for row in group.rows if others.get(row.recipient) == "taken"]:
            result.writes.groups.append(Group(delivery, taken, delay=0.2))
        ours = [row for row in group.rows if others.get(row.recipient) not in ("sent", "taken")]
        return ours, "".join(others.get(row.recipient, "") for row in ours)

    def _deliver(
        self, transport: Transport, group: Group, draft: Draft, now: datetime
    ) -> dict[str, Outcome]:
        delivery, first, message = group.delivery, group.delivery.pending[0], draft.message
        recipients = {row.recipient: delivery.tries.resume_token for row in group.rows}
        # No cap stands between a reader and a call for help, or a rise to level 5.
        if (cap := transport.calls_an_hour) and first.rank > 2:
            number = f"{delivery.destination(group.rows[0]).key} {message.drill}"
            if not self._store.outbox.may_call(number, draft.key, cap):
                cause = tr("this number has had its {count} calls in an hour", count=cap)
                return dict.fromkeys(recipients, Outcome("failed", cause))
        request = SendRequest(
            key=draft.key,
            message=message,
            recipients=recipients,
            section=draft.section,
            late=message.is_late(now),
            late_at_first=message.is_late(delivery.tries.first_at or now),
            recap=delivery.has_gap,
            ask=draft.ask,
            subscriber=first.site or group.rows[0].subscriber,
            is_format_1=first.is_format_1,
        )
        return transport.deliver(request)

    def _correct(self, result: AttemptResult, group: Group, router: Router) -> None:
        """A message may have arrived after the one that replaces it, which is then sent again."""
        delivery, first = group.delivery, group.delivery.pending[0]
        is_slow = time.monotonic() > result.lease.lapses_at
        occasion = secrets.token_hex(8) if is_slow or first.is_replaceable else ""
        if first.notice and is_slow:
            copy = progress.passed(delivery).but(pending=(), since=None, seen=first.number)
            knows = first.notice if first.about.level else progress.of_earlier_flood(first.notice)
            copy = copy.but(accepted=knows, occasion=occasion, has_gap=True)
            result.if_overtaken.groups.append(Group(copy, group.rows, needs_regrouping=True))
        current = self._drafter.current_report(group) if first.is_replaceable else first.message
        if current != first.message and (message := self._store.documents.message(current)):
            pending = first.but(message=current, about=posting.about(message), key=occasion)
            readers = ((row.subscriber, delivery.destination(row)) for row in group.rows)
            result.writes.groups += posting.post(delivery.topic, pending, readers, router)


def _named(record: Record, rules: Rules) -> Record:
    """The history keeps people's names as they were, whatever becomes of the rules."""
    rows = record.rows if rules.staff else ()
    listed = (rules.listed(row.subscriber, record.destination(row)) for row in rows)
    names = {to.recipient: to.names for to in listed if to and to.people}
    return record.but(names=names) if names else record


def _is_as_claimed(group: Group, lease: Lease) -> bool:
    """Whether the rows still belong where they were claimed. If not, they go back to wait."""
    now, then = group.delivery, lease.delivery
    if group.delay or not (now.is_open and then.is_open and now.route.lane == lease.lane):
        return False
    recipients = len({row.recipient for row in group.rows})
    is_series = then.is_personal or len(group.rows) == 1
    fits = is_series if now.is_personal else recipients <= now.route.batch_size
    is_same_way = (now.route.channel, now.route.pace) == (then.route.channel, then.route.pace)
    return fits and is_same_way and now.rank <= then.rank


def _reservations(group: Group, draft: Draft, router: Router) -> dict[str, Reservation]:
    """By recipient, for those that are shared."""
    if not router.rules.shared:
        return {}
    delivery, first = group.delivery, group.delivery.pending[0]
    message = f"{first.number} {draft.message.id} {delivery.occasion}"
    return {
        to.recipient: (digest(delivery.topic, to.key, "" if first.notice else first.key), message)
        for to in map(delivery.destination, group.rows)
        if to.key in router.rules.shared
    }


def _unsent(group: Group, why: NoDraft, now: datetime) -> Writes:
    delivery, rows = group.delivery, list(group.rows)
    if why.result == "failed":
        return given_up(delivery, rows, why.cause, now)
    writes = outcomes.moved_on(progress.passed(delivery, is_known=why.is_known), rows)
    if why.result:
        writes.add(cancelled(delivery, rows, why.result, why.cause, now))
    return writes


def _for_episodes(group: Group, draft: Draft, answers: dict[str, Outcome]) -> Writes:
    """What sites' episodes need of a send: receipts to ask about, and refusals."""
    delivery, first, writes = group.delivery, group.delivery.pending[0], Writes()
    is_asking = first.follow_up == "reminder" or delivery.can_be_answered
    for row in group.rows if is_asking or draft.ask else ():
        outcome, to = answers[row.recipient], delivery.destination(row)
        if outcome.verdict == "failed" and is_asking:
            event = Bounced(destination_id=to.id)
            writes.events.append((episode_id(row.subscriber, first.about.drill), event))
        elif outcome.receipt and draft.ask:
            shown = Shown.read(draft.ask.shown).telegrams
            own = {"subscriber": row.subscriber, "receipt": outcome.receipt}
            writes.receipts.append(Receipt(destination=to, telegrams=shown, **own))
    return writes
