"""Puts people's rows to rest while they are not to be told, and wakes them again. Pure.

A resting row keeps its current notice, but waits in no lane. It is regrouped when its person
comes on duty, when its topic or the rules change, and when a colleague has not been reached.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime

from pydantic import TypeAdapter

from notifier.alerting import duty
from notifier.alerting.episode_events import Bounced
from notifier.alerting.few import after_silent_falls
from notifier.alerting.interest import Interest, LastNotice, Reason
from notifier.base.topics import Topic
from notifier.delivery import progress
from notifier.delivery.ranks import rank_of
from notifier.store.episodes import SiteEpisode, episode_id
from notifier.store.records import Delivery, Group, Pending, Rest, Row, Tries
from notifier.store.topic_states import TopicState
from notifier.store.writes import DeliveryMark, Writes
from notifier.subscriptions.model import Destination, Rules, staff_of

Marks = Mapping[str, Mapping[str, str]]
"""What is noted of each subscriber's destinations on one topic."""

_FAILED, _HEARD = "failed ", "heard "
_RETRACTIONS = (Reason.WITHDRAWN, Reason.RETRACTED)
_ENDINGS = (Reason.LIFTED, *_RETRACTIONS)
_LAST_NOTICE = TypeAdapter(LastNotice)


def by_duty(
    group: Group, head: TopicState | None, rules: Rules, marks: Marks, now: datetime
) -> Iterator[tuple[Delivery, list[Row]]]:
    """Parts the rows into those that go on, those that rest, and those that wake."""
    delivery = group.delivery
    interest = rules.interests.get(delivery.route.interest)
    is_decided = not delivery.pending or delivery.pending[0].follow_up  # An episode chose these.
    if is_decided or not (delivery.route.has_limits or delivery.rest):
        yield delivery, list(group.rows)
    elif not (delivery.follows and head and interest):
        rows = [it for it in group.rows if _Reader(delivery, it, rules, {}).is_due(0)]
        yield from [(delivery, rows)] if rows else ()
    else:
        states: dict[str, tuple[Delivery, list[Row]]] = {}
        for row in group.rows:
            reader = _Reader(delivery, row, rules, marks.get(row.subscriber, {}))
            state = reader.next_state(head, interest, now)
            states.setdefault(state.id, (state, []))[1].append(row)
        yield from states.values()


def let_down(group: Group) -> Writes:
    """Notes that rows have not been reached, so that colleagues are told in their place."""
    delivery, writes = group.delivery, Writes()
    for row in group.rows if delivery.route.has_colleagues and delivery.pending else ():
        last, reader = delivery.pending[-1], delivery.destination(row).id
        if delivery.follows:
            mark = DeliveryMark(delivery.topic, row.subscriber, _FAILED + reader, str(last.number))
            writes.marks.append(mark)
        if last.follow_up in ("reminder", "escalation") or delivery.can_be_answered:
            event = Bounced(destination_id=reader, is_final=False)
            writes.events.append((episode_id(row.subscriber, last.about.drill), event))
    return writes


def brought_in(subscriber: str, to: Destination, topic: Topic, knows: LastNotice) -> DeliveryMark:
    """Notes what an escalation said, so that its reader hears the rest whatever their threshold."""
    stored = _LAST_NOTICE.dump_json(knows._replace(message="")).decode()
    return DeliveryMark(topic, subscriber, _HEARD + to.id, stored)


def unanswering(rules: Rules, site: SiteEpisode, now: datetime) -> str:
    """The names of the people who were asked and have not answered, for an escalation."""
    episode, listed = site.episode, rules.subscribers[site.subscriber].to
    staff, names = staff_of(listed), dict[str, None]()
    for number in episode.chased(now):
        notice = episode.notices[number]
        asked = duty.told(staff, notice.level, notice.at) - episode.answerers(number)
        names |= dict.fromkeys(
            to.names_at(notice.at) for to in listed if to.people and to.id in asked
        )
    return "・".join(names)


class _Reader:
    """One row, with the list on which it stands."""

    def __init__(
        self, delivery: Delivery, row: Row, rules: Rules, marks: Mapping[str, str]
    ) -> None:
        self._id, self._marks = delivery.destination(row).id, marks
        self._lists = rules.lists_with(row.subscriber, self._id)
        self._people = [it for staff, _ in self._lists for it in staff[self._id]]
        self._delivery = self._with_escalation(delivery)

    def next_state(self, head: TopicState, interest: Interest, now: datetime) -> Delivery:
        delivery = self._delivery
        if not delivery.pending:
            return delivery
        if not delivery.rest and self.is_due(-1 if progress.is_behind(delivery, now) else 0):
            return delivery
        last, is_due = delivery.pending[-1], self.is_due(-1)
        woken = _woken(delivery, head, interest, now, is_handover=not is_due)
        if not woken.pending or is_due:
            return woken
        level, at = self._own_level(woken.pending[0]), woken.pending[0].at
        if any(it.is_told(level, at) for it in self._people):
            return woken
        rest = Rest(until=duty.next_duty(self._people, level, at), peak=self._peak())
        return _afresh(delivery).but(pending=(last.but(message="", key=""),), rest=rest)

    def is_due(self, index: int) -> bool:
        """Whether the row was to be told of this pending message at the time of the message."""
        pending = self._delivery.pending[index]
        if pending.about.reason == "summary" and not pending.is_replaceable:
            # It brings a new call for help.
            pending = pending.but(about=pending.about.but(level=duty.WAKES_EVERYONE))
        at, level = pending.at, pending.about.level
        if pending.woken_by or any(it.is_told(self._own_level(pending), at) for it in self._people):
            return True
        if pending.notice and not pending.is_rise and level < duty.WAKES_EVERYONE:
            # Colleagues who heard of the peak hear of the fall, whatever their thresholds.
            level = min(self._peak(), duty.WAKES_EVERYONE - 1)
        failed = [
            name.removeprefix(_FAILED)
            for name, number in self._marks.items()
            if name.startswith(_FAILED) and int(number) >= pending.number
        ]
        return not self._lists or any(
            self._id in duty.told(staff, level, at, failed, is_last_resort=is_last_resort)
            for staff, is_last_resort in self._lists
            if self._id not in duty.on_duty(staff, level, at) or not staff[self._id]
        )

    def _own_level(self, pending: Pending) -> int:
        """The level by which the row is judged. A threshold gates only the first notice."""
        level, told = pending.about.level, self._delivery.perhaps or self._delivery.accepted
        # Whoever was woken for level 5 must hear at once that it was an error.
        if (
            told
            and told.levels.level == duty.WAKES_EVERYONE
            and pending.about.reason in _RETRACTIONS
        ):
            return duty.WAKES_EVERYONE
        if pending.about.reason == "summary" and pending.rank == rank_of("help"):
            return duty.WAKES_EVERYONE
        is_over = told and told.is_last and pending.about.reason == "issued"
        has_heard = told and told.levels.level and not is_over
        return 0 if has_heard and level < duty.WAKES_EVERYONE else level

    def _peak(self) -> int:
        delivery = self._delivery
        peak = delivery.accepted.levels.level if delivery.accepted else 0
        peak = delivery.rest.peak if delivery.rest else peak
        for pending in delivery.pending:
            peak = max(pending.about.level, 0 if pending.about.reason == "issued" else peak)
        return peak

    def _with_escalation(self, delivery: Delivery) -> Delivery:
        """A resting row whose person has been escalated to knows what the escalation said."""
        if not (delivery.rest and (stored := self._marks.get(_HEARD + self._id))):
            return delivery
        heard, last = _LAST_NOTICE.validate_json(stored), delivery.pending[-1].notice
        is_known = delivery.accepted and delivery.accepted.flood >= heard.flood
        if is_known or not last or last.flood != heard.flood:
            return delivery
        delivery = delivery.but(accepted=heard)
        return _afresh(delivery) if last.telegram == heard.telegram else delivery


def _afresh(delivery: Delivery) -> Delivery:
    """The state with nothing pending. What passed during a rest is no fault, and leaves no note."""
    return delivery.but(
        pending=(), since=None, tries=Tries(), has_gap=False, missed=None, rest=None, chunk=""
    )


def _woken(
    delivery: Delivery, head: TopicState, interest: Interest, now: datetime, *, is_handover: bool
) -> Delivery:
    """The state that is due what holds now, or the end of what it had heard of, if either."""
    awake, last, change = _afresh(delivery), delivery.pending[-1], head.change
    if not change:
        return awake
    woken_by, due = "duty" if is_handover else "notice", max(now, last.at)
    is_end = not last.about.level and last.about.reason in _ENDINGS and not last.about.drill
    if last.until <= due if last.until else progress.has_expired(last, now) and not is_end:
        return awake
    if last.until:  # A heads-up keeps its own hours.
        return awake.but(pending=(last.but(at=due, woken_by=woken_by),), since=due)
    if awake.accepted and last.is_rise and not is_handover:
        levels = change.after.levels(interest)
        awake = awake.but(accepted=after_silent_falls(awake.accepted, levels, interest, change))
    for state in (awake, awake.but(has_gap=True)):
        if notice := progress.notice_to_send(state, head, interest):
            pending = progress.pending_for(notice, head, now).but(woken_by=woken_by)
            return state.but(pending=(pending,), since=now)
    return awake
