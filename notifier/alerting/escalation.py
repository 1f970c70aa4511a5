"""Follows an episode up: calls for help, steps, reminders, and word of answers. Pure.

Each duty says when it is next due. `follow_up` does those whose time has come, so one rule gives
both the messages and the timer.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Literal, NamedTuple

from notifier.alerting import duty
from notifier.alerting.answers import Answer
from notifier.alerting.episode import Contact, Episode
from notifier.base.topics import Topic

MOST_REMINDERS = 3

FollowUpKind = Literal["help", "help_details", "help_over", "escalation", "reminder", "answered"]


class Policy(NamedTuple):
    """A site's escalation policy: its `confirm`, with each destination as its id."""

    to: frozenset[str] = frozenset()
    fallback: frozenset[str] = frozenset()
    by_each: bool = False
    remind: timedelta = timedelta(minutes=5)
    steps: tuple[tuple[timedelta, frozenset[str]], ...] = ()
    operator: frozenset[str] = frozenset()
    is_listed: bool = True
    """False while the rules lack the site, or its `confirm`."""
    people: tuple[duty.Staff, ...] = ()
    """The people behind `to`, `fallback`, `operator` and each step, if any has limits."""

    @property
    def staff(self) -> duty.Staff:
        return self.lists[0]

    @property
    def lists(self) -> tuple[duty.Staff, ...]:
        plain = self.to, self.fallback, self.operator, *(readers for _, readers in self.steps)
        return self.people or tuple(dict.fromkeys(sorted(it), ()) for it in plain)

    @property
    def staffed_steps(self) -> list[tuple[timedelta, duty.Staff]]:
        return [(step[0], staff) for step, staff in zip(self.steps, self.lists[3:], strict=True)]

    def each(self, level: int, at: datetime) -> frozenset[str]:
        """Those who must all answer a notice: with `by: each`, whoever it asked."""
        return duty.told(self.staff, level, at) if self.by_each else frozenset()

    def called_for_help(self, now: datetime) -> frozenset[str]:
        steps = duty.told_on_steps(self.staffed_steps, duty.WAKES_EVERYONE, now, now)
        operator = duty.told(self.lists[2], duty.WAKES_EVERYONE, now)
        return operator.union(*(readers for _, _, readers in steps))

    @property
    def on_steps(self) -> frozenset[str]:
        return frozenset().union(*(readers for _, readers in self.steps))


class FollowUp(NamedTuple):
    """A message to queue. It is worded only when it goes, from what holds then."""

    kind: FollowUpKind
    readers: frozenset[str]
    number: int = 0
    """The reminder's round, or the number of the answer that it reports."""


@dataclass
class Turn:
    """What following an episode up came to."""

    episode: Episode
    follow_ups: list[FollowUp] = field(default_factory=list)
    followers: list[tuple[str, Topic]] = field(default_factory=list)
    """People on the steps, each with a warning whose notices they are to get from now on."""
    new_call: Answer | None = None
    went_unanswered: bool = False
    is_closed: bool = False


Duty = tuple[datetime, Callable[[Turn], None]]


def follow_up(episode: Episode, policy: Policy, now: datetime) -> Turn:
    turn = Turn(_under(episode, policy, now))
    while not turn.is_closed:
        due = (do for at, do in _duties(turn.episode, policy, now) if at <= now)
        if not (do := next(due, None)):
            break
        do(turn)
    return turn


def next_due(episode: Episode, policy: Policy, now: datetime) -> datetime | None:
    """When `follow_up` next has something to do, unless an event comes first."""
    return min((at for at, _ in _duties(episode, policy, now)), default=None)


def _under(episode: Episode, policy: Policy, now: datetime) -> Episode:
    """The episode, in line with the rules as they are now."""
    if episode.inherited_steps is not None and policy.is_listed:
        episode = _inheriting(episode, policy)
    absent_since = None if policy.is_listed else episode.absent_since or now
    waiting = {n: episode.notices[n] for n in episode.waiting if policy.is_listed}
    each = {n: policy.each(it.level, it.at) for n, it in waiting.items()}
    stale = {n for n, it in waiting.items() if it.each != each[n]}
    if not stale and absent_since == episode.absent_since:
        return episode
    notices = (it.but(each=each[n]) if n in stale else it for n, it in enumerate(episode.notices))
    return episode.but(notices=tuple(notices), absent_since=absent_since)


def _inheriting(episode: Episode, policy: Policy) -> Episode:
    """Store format 2 counted steps by number, and did not record whom a call had gone to."""
    escalated = policy._replace(steps=policy.steps[: episode.inherited_steps]).on_steps
    changes: dict[str, object] = {"progress": episode.progress.but(escalated=escalated)}
    if episode.announced_call and episode.position.calls_for_help:
        told = Contact(answer=episode.last_number, knows_of_call=True)
        changes["called"] = policy.on_steps | policy.operator
        changes["contacts"] = dict.fromkeys(policy.operator, told) | episode.contacts
    return episode.but(inherited_steps=None, **changes)


def _duties(episode: Episode, policy: Policy, now: datetime) -> Iterator[Duty]:
    """All that is still to be done, in the order in which to do what is due together."""
    if episode.inherited_steps is not None and policy.is_listed:
        yield now, lambda _: None  # A turn begins by resolving them.
    yield from _help(episode, policy, now)
    yield from _contacts(episode, policy, now)
    if policy.is_listed and (chased := episode.chased(now)):
        level = max(episode.latest[episode.notices[n].topic].level for n in chased)
        steps = list(_steps(episode, policy, level, now))
        yield from steps
        yield from _shift_changes(episode, policy, level, now)
        yield from _reminders(episode, policy, level, now, has_steps_left=bool(steps))
    if closes_at := episode.closes_at:
        yield closes_at, _close


def _help(episode: Episode, policy: Policy, now: datetime) -> Iterator[Duty]:
    """Every step and the operator hear of a call, even of one that ended before its turn came."""
    call = next((it for it in reversed(episode.log) if it.choice == "help"), None)
    everyone = policy.called_for_help(now) if call else frozenset()
    if call and call.number > episode.announced_call:
        yield now, partial(_announce, call, everyone)
    elif not episode.position.calls_for_help:
        if episode.called:
            yield now, partial(_pass_on, frozenset())
    elif everyone - episode.called:
        yield now, partial(_pass_on, everyone | episode.called)
    elif episode.has_new_details:
        yield now, _pass_on_details


def _announce(call: Answer, everyone: frozenset[str], turn: Turn) -> None:
    turn.new_call = call
    turn.episode = turn.episode.but(
        announced_call=call.number, called=frozenset(), has_new_details=False
    )
    _pass_on(everyone, turn)


def _pass_on(called: frozenset[str], turn: Turn) -> None:
    if untold := called - turn.episode.called:
        turn.follow_ups.append(FollowUp("help", untold, turn.episode.last_number))
    turn.episode = turn.episode.but(called=called)


def _pass_on_details(turn: Turn) -> None:
    turn.follow_ups.append(FollowUp("help_details", turn.episode.called, turn.episode.last_number))
    turn.episode = turn.episode.but(has_new_details=False)


def _contacts(episode: Episode, policy: Policy, now: datetime) -> Iterator[Duty]:
    """Whoever was brought in hears of each answer and rise, and how a call for help ends."""
    for reader, contact in episode.contacts.items():
        is_on_step = reader in policy.on_steps
        if contact.knows_of_call and not episode.position.calls_for_help:
            if is_on_step or reader in policy.operator:
                yield now, partial(_tell_of_answer, "help_over", reader)
        elif is_on_step and contact.answer < episode.last_number:
            yield now, partial(_tell_of_answer, "answered", reader)
        if is_on_step and contact.notices < len(episode.notices):
            yield now, partial(_bring_into_rises, reader)


def _tell_of_answer(kind: FollowUpKind, reader: str, turn: Turn) -> None:
    episode, number = turn.episode, turn.episode.last_number
    last = next(it for it in episode.log if it.number == number)
    # The answerer knows, and a call for help has a message of its own.
    is_known = last.destination_id == reader or (kind == "answered" and last.choice == "help")
    if not is_known:
        turn.follow_ups.append(FollowUp(kind, frozenset([reader]), number))
    contact = episode.contacts[reader].but(answer=number)
    if kind == "help_over":
        contact = contact.but(knows_of_call=False, end_of_call=number)
    turn.episode = episode.but(contacts=episode.contacts | {reader: contact})


def _bring_into_rises(reader: str, turn: Turn) -> None:
    episode = turn.episode
    contact = episode.contacts[reader]
    for notice in episode.notices[contact.notices :]:
        has_joined = notice.effect != "told" and reader in episode.progress.escalated
        if notice.is_grave and (has_joined or contact.knows_of_call):
            turn.followers.append((reader, notice.topic))
    contact = contact.but(notices=len(episode.notices))
    turn.episode = episode.but(contacts=episode.contacts | {reader: contact})


def _steps(episode: Episode, policy: Policy, level: int, now: datetime) -> Iterator[Duty]:
    """Steps count from the first notice that went unanswered, and go by person, not by place."""
    since, progress = episode.waiting_since or now, episode.progress
    tried = (duty.told(staff, level, now, progress.refused) for staff in policy.lists[:2])
    is_unreachable = bool(policy.to) and all(it <= progress.refused for it in tried)
    failed = progress.refused | progress.unreached
    steps = duty.told_on_steps(policy.staffed_steps, level, since, now, failed)
    for number, (at, staff, readers) in enumerate(steps):
        # A step that has reached somebody is not silent, and wakes nobody who is off duty.
        is_served = staff.keys() & progress.escalated - failed
        due = duty.on_duty(staff, level, max(at, now)) if is_served else readers
        if untold := due - progress.escalated:
            yield now if is_unreachable and not number else at, partial(_escalate, untold, now)


def _shift_changes(episode: Episode, policy: Policy, level: int, now: datetime) -> Iterator[Duty]:
    """Whoever comes on duty on a step may be due its escalation, so the episode gets a turn."""
    for staff in policy.people[3:]:
        untold = staff.keys() - episode.progress.escalated
        if at := duty.next_duty((it for reader in untold for it in staff[reader]), level, now):
            yield at, lambda _: None


def _escalate(readers: frozenset[str], now: datetime, turn: Turn) -> None:
    episode = turn.episode
    turn.follow_ups.append(FollowUp("escalation", readers, episode.last_number))
    progress = episode.progress.but(
        escalated=episode.progress.escalated | readers, escalated_at=now
    )
    turn.episode = episode.but(progress=progress)


def _reminders(
    episode: Episode, policy: Policy, level: int, now: datetime, *, has_steps_left: bool
) -> Iterator[Duty]:
    """Each notice that asks brings three reminders. After them and the steps, we give up."""
    chased = episode.chased(now)
    progress, last = episode.progress, episode.notices[chased[-1]]
    own = [at for count, at in progress.reminders if count > chased[-1]]
    if len(own) < MOST_REMINDERS:
        awaited = {
            it: who for it, who in policy.staff.items() if episode.needs_answer_from(it, now)
        }
        silent = duty.told(awaited, level, now, progress.refused | progress.unreached)
        yield (own[-1] if own else last.at) + policy.remind, partial(_remind, silent, now)

    # Rises do not put off the operator's first notice. Each later rise earns another.
    counted = own if episode.state == "unanswered" else [at for _, at in progress.reminders]
    has_run_out = len(counted) >= MOST_REMINDERS and not has_steps_left
    if has_run_out and not last.went_unanswered:
        last_prompt = max(filter(None, (counted[MOST_REMINDERS - 1], progress.escalated_at)))
        yield last_prompt + policy.remind, partial(_give_up, chased)


def _remind(silent: frozenset[str], now: datetime, turn: Turn) -> None:
    episode, number = turn.episode, turn.episode.round + 1
    turn.follow_ups.append(FollowUp("reminder", silent, number))
    reminders = (*episode.progress.reminders, (len(episode.notices), now))
    turn.episode = episode.but(round=number, progress=episode.progress.but(reminders=reminders))


def _give_up(chased: list[int], turn: Turn) -> None:
    episode = turn.episode
    lasts = {episode.notices[number].topic: number for number in chased}.values()
    notices = (
        it.but(went_unanswered=True) if n in lasts else it for n, it in enumerate(episode.notices)
    )
    turn.episode, turn.went_unanswered = episode.but(notices=tuple(notices)), True


def _close(turn: Turn) -> None:
    turn.is_closed = True
