"""A notice: the decision to tell, with all that its wording needs."""

from dataclasses import dataclass, replace

from notifier.alerting.advance import AnySituation
from notifier.alerting.announcements import Order
from notifier.alerting.few import after_silent_falls
from notifier.alerting.heads_up import HeadsUp, HeadsUps
from notifier.alerting.interest import Interest, LastNotice, Levels, Reason
from notifier.alerting.reasons import heard_from, reason_to_notify
from notifier.alerting.situation import Change
from notifier.telegram.announcement import Announcement
from notifier.telegram.kinds import kind_of
from notifier.telegram.model import Missed
from notifier.telegram.weather import AnyTelegram


@dataclass(frozen=True)
class Notice:
    interest: Interest
    reason: Reason
    levels: Levels
    previous: int
    """The level that its readers had heard, or 0."""
    telegram: AnyTelegram
    situation: AnySituation
    local_rose_from: int = 0
    """The local level that they had heard, if only its rise makes this news."""
    risen: tuple[str, ...] = ()
    """The warning areas whose rise makes this news."""
    peak: Missed | None = None
    """The highest level that they missed, if they have not heard of it."""
    first_overflow: bool = False
    is_unheard: bool = False
    """The flood came and went before any of its notices reached these readers."""
    retraction: Announcement | None = None
    """The desk's retraction of the announcement that these readers last had."""
    orders: tuple[Order, ...] = ()
    """The orders that stand for these readers, which every message names."""
    heads_ups: tuple[HeadsUp, ...] = ()
    """The heads-ups that are news to them."""
    heads_ups_known: tuple[str, ...] = ()

    @property
    def raises_level(self) -> bool:
        """Whether it is a first notice, a rise or an overflow. A withdrawal may be a rise too."""
        is_rise = self.reason is Reason.ISSUED or self.levels.level > self.previous
        return is_rise or self.first_overflow

    @property
    def rises_to(self) -> int:
        """The highest level to which it raises any of the readers' areas, or 0."""
        if self.raises_level:
            return self.levels.level
        if self.local_rose_from:
            return self.levels.local
        return max((level for area, level in self.levels.areas if area in self.risen), default=0)

    @property
    def is_last(self) -> bool:
        """Whether its readers hear no more of this flood unless it rises again."""
        return self.interest.updates == "few" and self.levels.level < self.interest.min_level

    def as_last(self, message: str = "") -> LastNotice:
        now = self.situation
        peak = now.peak.level if now.peak else 0
        scope, telegram = self.interest.scope, self.telegram.id
        is_last = self.is_last and self.levels.level > 0
        return LastNotice(
            self.levels, scope, message, telegram, now.flood, peak, now.has_overflowed, is_last
        )._replace(heads_ups=self.heads_ups_known)


def notice_for(
    change: Change[AnySituation],
    interest: Interest,
    told: LastNotice | None,
    *,
    is_owed: bool = False,
) -> Notice | None:
    """What readers who were last `told` this are due, if anything.

    `is_owed` says that a notice since then did not reach them.
    """
    decide = kind_of(change.telegram.topic).part("notice")
    notice: Notice | None = decide(change, interest, told, is_owed)
    return notice


def heads_up_notice(
    change: Change[HeadsUps], interest: Interest, told: LastNotice | None, _is_owed: bool
) -> Notice | None:
    after = change.after
    if not (news := after.news_for(interest, told)):
        return None
    notice = Notice(interest, Reason.HEADS_UP, after.levels(interest), 0, change.telegram, after)
    return replace(notice, heads_ups=news, heads_ups_known=after.known_after(interest, told))


def warning_notice(
    change: Change[AnySituation], interest: Interest, told: LastNotice | None, is_owed: bool
) -> Notice | None:
    after, now = change.after, change.after.levels(interest)
    if told and interest.updates == "few":
        told = after_silent_falls(told, now, interest, change)
    heard = heard_from(told, interest, change.before)
    reason = reason_to_notify(told, now, interest, change)
    if not reason and is_owed and heard and heard.level:
        reason = Reason.UPDATED
    if not reason:
        return None
    known = told if told and told.flood == after.flood else None
    is_stay = reason is Reason.UPDATED
    notice = Notice(
        interest,
        reason,
        now,
        heard.level if heard and (known or not now.level) else 0,
        change.telegram,
        after,
        local_rose_from=heard.local if heard and is_stay and now.local > heard.local else 0,
        risen=after.risen(heard, now, interest) if heard and is_stay else (),
        peak=after.peak if after.peak and after.peak.level > (known.peak if known else 0) else None,
        first_overflow=after.has_overflowed and not (known and known.overflow),
    )
    is_few = interest.updates == "few" and not is_owed
    return None if is_few and told and _is_spared(notice, told, change) else notice


def _is_spared(notice: Notice, told: LastNotice, change: Change[AnySituation]) -> bool:
    """Whether `updates: few` leaves the notice out."""
    if notice.rises_to or (notice.peak and notice.peak.level >= notice.interest.min_level):
        return False
    if notice.is_last:
        return told.is_last
    # A correction is told as with `changes`, and telegrams that were missed may hide a rise.
    is_plain = change.telegram.info_type == "発表" and not change.skipped
    return notice.reason is Reason.LOWERED and is_plain
