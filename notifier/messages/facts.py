"""What the wording of any notice needs, whatever its hazard."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from notifier.alerting.announcements import Order
from notifier.alerting.interest import BELOW_2, Reason
from notifier.alerting.notices import Notice
from notifier.alerting.situation import STALE_AFTER, InForce
from notifier.areas import tables
from notifier.areas.place import Place
from notifier.messages.model import Message, paragraphs
from notifier.messages.templating import wording

_EASING = (Reason.LOWERED, Reason.LIFTED, Reason.WITHDRAWN)

Step = tuple[int, str]


class Other(NamedTuple):
    """Something else that is in force, and its level at the reader's place."""

    level: int
    warning: InForce


def names_others(notice: Notice) -> bool:
    """Whether its message needs to know what else is in force."""
    has_no_level = notice.telegram.topic.is_announcement or bool(notice.heads_ups)
    return has_no_level or _could_reassure(notice) or len(notice.interest.hazards) > 1


def _could_reassure(notice: Notice) -> bool:
    """Good news of one river, or a drill, must not hide a real warning for another."""
    return notice.reason in _EASING or notice.telegram.status != "通常"


def _fell_unseen(notice: Notice) -> bool:
    """It is past a peak, and asks nothing new of its readers."""
    level = notice.levels.level
    is_past_peak = notice.peak is not None and notice.peak.level > level
    return level <= BELOW_2 or (is_past_peak and level <= max(notice.previous, 2))


class NoticeFacts:
    """What the wording of any kind of telegram needs."""

    jma_page = ""

    def __init__(self, notice: Notice) -> None:
        self._notice, self.cause, self._place = notice, notice.telegram, notice.interest.place
        self.drill = "" if self.cause.status == "通常" else self.cause.status
        self.words = wording(notice.interest.language, "notice")
        self.mark: str = self.words.mark(self.drill) if self.drill else ""

    def message(self, first_screen: str, details: str, **own: Any) -> Message:
        """`own` are the fields that its kind words for itself."""
        notice, cause = self._notice, self.cause
        shared = {
            "body": paragraphs(first_screen, details),
            "lead": first_screen.count("\n\n") + 1,
            "late_note": self.words.LATE,
            "jma_page": self.jma_page,
            "reason": "missed" if notice.is_unheard else notice.reason.value,
            "language": notice.interest.language,
            "hazard": cause.hazard,
            "overflow": notice.situation.has_overflowed,
            "level": notice.levels.level,
            "local_level": notice.levels.local,
            "previous_level": notice.previous,
            "issued_at": cause.issued_at,
            "drill": bool(self.drill),
            "section": notice.situation.code,
            "serial": cause.serial,
            "telegram": cause.id,
            "telegram_sent_at": cause.sent_at,
        }
        return Message.model_validate(shared | own)

    def name(self, code: str) -> str:
        return tables.area(code).name

    def areas_under(self, other: InForce, level: int) -> list[str]:
        """The reader's areas that another warning has at this level."""
        return [it for it, own in other.areas.items() if own == level and self._place.has_area(it)]


class Facts(NoticeFacts):
    """What the wording of a warning or an order needs."""

    where: list[str]
    """The codes of the reader's places that it concerns."""
    first_overflow = False

    def __init__(self, notice: Notice, in_force: Sequence[InForce]) -> None:
        super().__init__(notice)
        interest = notice.interest
        self.reason = notice.reason.value
        self.hazard = self.cause.hazard
        self.level, self.local_level = notice.levels.level, notice.levels.local
        self.titled_level = self.level
        self.previous, self.peak = notice.previous, notice.peak
        self.unheard = notice.is_unheard
        self.english = interest.language == "en"
        self.others = _others(notice, in_force) if names_others(notice) else []

        # People who shelter upstairs must not be told to leave. Level 5 never tells them to.
        self.eases = self.level < 5 and (notice.reason in _EASING or _fell_unseen(notice))
        self.steps, self.earlier_steps, self.reference_steps = self._steps(notice)

        # A drill is played by itself: what is really in force is named, but changes no advice.
        others = () if self.drill else self.others
        self.plain_steps = not interest.own_actions and self.hazard != "landslide"
        self.landslide_first = self.plain_steps and any(
            it.warning.hazard == "landslide" and it.level >= 3 for it in others
        )
        self.may_be_cut_off = self.level < 5 and any(
            it and it.level == 5 for it in (self.peak, *others)
        )
        self.orders = list(notice.orders)
        self.levels_around = [it.level for it in self.others] + [it.level for it in self.orders]
        self.shelters = self._is_beside_5(self.orders)
        """Another level 5 stands, so nobody is told to leave or given a lower step."""
        if self.shelters:
            self.steps, self.earlier_steps, self.reference_steps = [], [], []

    def _is_beside_5(self, orders: Sequence[Order], warnings: Sequence[Other] = ()) -> bool:
        """An order that nobody lifted is still named, but keeps nobody indoors in a later flood."""
        fresh = [it.level for it in orders if self.cause.issued_at - it.at <= STALE_AFTER]
        return self.level < 5 and not self.drill and 5 in fresh + [it.level for it in warnings]

    def _steps(self, notice: Notice) -> tuple[list[Step], list[Step], list[Step]]:
        """For the first screen, for whoever missed a message, and for reference. Highest first."""
        reached = [step for step in reversed(notice.interest.actions) if step[0] <= self.level]
        if self.level == 5:
            return [it for it in reached if it[0] == 5], [], [it for it in reached if it[0] < 5]
        if self.eases and self.level <= self.previous:
            return [], [], reached
        heard = 0 if notice.reason is Reason.ISSUED else self.previous
        due = [step for step in reached if step[0] > heard] or reached[:1]
        return due, reached[len(due) :], []


def _others(notice: Notice, in_force: Sequence[InForce]) -> list[Other]:
    interest, telegram = notice.interest, notice.telegram
    hazards = set(interest.hazards) - (set() if _could_reassure(notice) else {telegram.hazard})
    if telegram.topic.is_announcement:
        hazards = {*interest.hazards, telegram.hazard}
    own = (it for it in in_force if it.hazard in hazards and it.topic != telegram.topic)
    return in_force_at(interest.place, own)


def in_force_at(place: Place, warnings: Iterable[InForce]) -> list[Other]:
    """Those that concern the place, the highest first."""
    others = (Other(level, it) for it in warnings if (level := it.level_at(place)))
    return sorted(others, key=lambda it: (-it.level, it.warning.hazard, it.warning.code))
