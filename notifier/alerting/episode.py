"""An episode: one site's night, across hazards. It is stored as JSON.

The episode records notices and answers. Its state is worked out from those, so that withdrawing
an answer leaves no trace of it. episode_events.py changes it, and escalation.py follows it up.
"""

from collections.abc import Collection
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal

from notifier.alerting.answers import CHOICES, DESK, Answer, Position, position_after
from notifier.alerting.interest import LastNotice
from notifier.alerting.situation import STALE_AFTER
from notifier.base.topics import Topic
from notifier.base.values import Frozen

State = Literal["help", "unanswered", "open", "ok", "done"]
Effect = Literal["chased", "asked", "told"]

KEPT_AFTER_FLOOD = timedelta(days=1)
DRILL_LASTS = timedelta(hours=12)
_KEPT_AFTER_ANSWER = timedelta(hours=1)
"""Word of a late answer has yet to go out, and the answer may yet be withdrawn."""


class SiteNotice(Frozen):
    """A notice, as the site's episode records it."""

    topic: Topic
    level: int
    at: datetime
    telegrams: tuple[str, ...]
    """Its own, and those of later messages that changed nothing. An answer names one of them."""
    effect: Effect = "told"
    is_grave: bool = False
    is_below: bool = False
    """Its level is under the site's `from_level`."""
    is_inexcusable: bool = False
    """No earlier answer excuses it, as with the first news of an overflow."""
    steps: str = ""
    """A digest of the site's steps for this hazard."""
    each: frozenset[str] = frozenset()
    """With `by: each`, the destinations that must all answer."""
    went_unanswered: bool = False
    is_retracted: bool = False
    """The desk sent it in error. It waits for no answer, and an answer to it excuses nothing."""


class SiteWarning(Frozen):
    """The latest that the site has been told on one topic."""

    last: LastNotice
    at: datetime
    entry: int
    """The last entry of the topic's log that the episode has seen."""


class Progress(Frozen):
    """How far the site's present question has been followed up."""

    reminders: tuple[tuple[int, datetime], ...] = ()
    """For each reminder, how many notices the episode then had, and its time."""
    escalated: frozenset[str] = frozenset()
    escalated_at: datetime | None = None
    refused: frozenset[str] = frozenset()
    """The destinations at which the last notice that asked has failed for good."""
    unreached: frozenset[str] = frozenset()
    """Those for which colleagues stand in, because a message has not arrived there."""


class Contact(Frozen):
    """What somebody who was brought in, on a step or as the operator, has been told."""

    answer: int = 0
    """The number of the last answer that they know of."""
    notices: int = 0
    """How many notices they know of."""
    knows_of_call: bool = False
    """They heard of a call for help, and have yet to hear how it ended."""
    end_of_call: int = 0
    """The number of the answer at which word of a call's end was last queued for them."""


class Episode(Frozen):
    is_drill: bool = False
    notices: tuple[SiteNotice, ...] = ()
    warnings: dict[Topic, SiteWarning] = {}
    log: tuple[Answer, ...] = ()
    """Answers, withdrawals and notes, the oldest first."""
    progress: Progress = Progress()
    round: int = 0
    """Counts the reminders, so that one which is still queued gives way to the next."""
    announced_call: int = 0
    """The number of the last call for help that was passed on."""
    called: frozenset[str] = frozenset()
    """The destinations to which that call was passed on."""
    has_new_details: bool = False
    """A head count, place or note has been added to a call since it was passed on."""
    contacts: dict[str, Contact] = {}
    absent_since: datetime | None = None
    """Set while the rules lack the site, or its `confirm`."""
    inherited_steps: int | None = None
    """How many steps store format 2 had taken, until the rules say who is on them."""

    @cached_property
    def stored(self) -> str:
        return self.model_dump_json(exclude_defaults=True)

    @cached_property
    def answers(self) -> tuple[Answer, ...]:
        """Those that count: neither notes nor withdrawn."""
        return tuple(it for it in self.log if it.choice in CHOICES and not it.is_withdrawn)

    @cached_property
    def position(self) -> Position:
        return position_after(self.answers)

    @property
    def last_number(self) -> int:
        """The number of the last answer or withdrawal, which a page sends back as `saw`."""
        return max((it.number for it in self.log if it.choice != "note"), default=0)

    @cached_property
    def latest(self) -> dict[Topic, SiteNotice]:
        return {notice.topic: notice for notice in self.notices}

    @cached_property
    def waiting(self) -> tuple[int, ...]:
        """The notices that the site must answer and has not, whether or not they still hold."""
        chased = ("chased",) if self.position.evacuation else ("chased", "asked")
        asking = (n for n, notice in enumerate(self.notices) if notice.effect in chased)
        return tuple(n for n in asking if not (self.notices[n].is_retracted or self.is_answered(n)))

    @property
    def waiting_since(self) -> datetime | None:
        return self.notices[self.waiting[0]].at if self.waiting else None

    @cached_property
    def state(self) -> State:
        if self.position.calls_for_help:
            return "help"
        if self.waiting:
            is_given_up = any(self.notices[n].went_unanswered for n in self.waiting)
            return "unanswered" if is_given_up else "open"
        return "done" if self.position.evacuation else "ok"

    @cached_property
    def since(self) -> datetime:
        """When the site came into its state."""
        if calls := self.position.calls_for_help:
            return calls[0].at
        return self.waiting_since or (self.answers or self.notices)[-1].at

    @cached_property
    def is_on_board(self) -> bool:
        was_asked = self.answers or any(it.is_grave and not it.is_retracted for it in self.notices)
        return bool(was_asked and not self.absent_since) or self.state == "help"

    @cached_property
    def names_anybody(self) -> bool:
        """Whether it has come to depend on who the site's people are."""
        progress, each = self.progress, any(notice.each for notice in self.notices)
        tried = progress.escalated or progress.refused or progress.unreached
        return bool(self.log or self.contacts or self.called or tried or each)

    @cached_property
    def closes_at(self) -> datetime | None:
        """None while a real call for help stands. A lifting may never come."""
        if self.position.calls_for_help and not self.is_drill:
            return None
        ends = (
            it.at + (STALE_AFTER if it.last.levels.level and not self.is_drill else timedelta())
            for it in self.warnings.values()
        )
        return max([max(ends) + KEPT_AFTER_FLOOD, *(it.at + _KEPT_AFTER_ANSWER for it in self.log)])

    def in_force(self, now: datetime) -> list[SiteNotice]:
        """The last notice of each warning that has a level and is not stale.

        The highest comes first, and of equal ones the newest.
        """
        lasts = DRILL_LASTS if self.is_drill else STALE_AFTER
        fresh = (it for it in self.latest.values() if now - self.warnings[it.topic].at <= lasts)
        warned = (it for it in fresh if it.level or not it.is_below)
        return sorted(warned, key=lambda it: (it.level, it.at), reverse=True)

    def current(self, now: datetime) -> list[SiteNotice]:
        """What a follow-up shows: the warnings at `from_level` or above, or else the latest."""
        # The desk's plain question has no level, and holds only until it is answered.
        waiting = {self.notices[n].topic for n in self.waiting}
        grave = (notice for notice in self.in_force(now) if not notice.is_below)
        holding = [notice for notice in grave if notice.level or notice.topic in waiting]
        return holding or self.in_force(now) or [self.notices[-1]]

    def level(self, now: datetime) -> int:
        return max((notice.level for notice in self.in_force(now)), default=0)

    def chased(self, now: datetime) -> list[int]:
        """The waiting notices whose warnings are still at `from_level` or above."""
        holding = {notice.topic for notice in self.in_force(now) if not notice.is_below}
        return [n for n in self.waiting if self.notices[n].topic in holding]

    def answerers(self, notice: int) -> set[str]:
        return {answer.destination_id for answer in self.answers if notice in answer.covers}

    def is_answered(self, notice: int) -> bool:
        answerers = self.answerers(notice)
        return bool(answerers) and (DESK in answerers or self.notices[notice].each <= answerers)

    def waits_for(self, destination_id: str, now: datetime) -> bool:
        return any(destination_id not in self.answerers(n) for n in self.chased(now))

    def needs_answer_from(self, destination_id: str, now: datetime) -> bool:
        """Like `waits_for`, but `by: each` needs answers only from those who were asked."""
        return any(
            destination_id in self.notices[n].each or not self.notices[n].each
            for n in self.chased(now)
            if destination_id not in self.answerers(n)
        )

    def shown_by(self, telegrams: Collection[str]) -> tuple[int, ...]:
        """The notices that a message or page with these telegrams showed."""
        return tuple(
            n for n, it in enumerate(self.notices) if any(one in telegrams for one in it.telegrams)
        )

    @property
    def present(self) -> list[str]:
        """The telegrams that a page of the episode shows now, the highest level first."""
        latest = sorted(self.latest.values(), key=lambda it: -it.level)
        return [notice.telegrams[-1] for notice in latest]
