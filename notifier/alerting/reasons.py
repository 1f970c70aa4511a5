"""The reason to notify: what a reader last heard, against what holds now."""

from notifier.alerting.interest import Interest, LastNotice, Levels, Reason
from notifier.alerting.situation import Change, Situation
from notifier.telegram.kinds import kind_of_hazard


def heard_from(told: LastNotice | None, interest: Interest, before: Situation) -> Levels | None:
    if not told or not told.levels.level or told.scope == interest.scope:
        return told.levels if told else None
    # Their place or basis has been edited since. That difference must not pass for a lowering.
    level = min(told.levels.level, before.levels(interest).level)
    return told.levels._replace(level=max(kind_of_hazard(interest.hazard).lowest_level, level))


def reason_to_notify(
    told: LastNotice | None, now: Levels, interest: Interest, change: Change[Situation]
) -> Reason | None:
    """Asked again with the same change, it gives nothing to those who were told."""
    telegram, after = change.telegram, change.after
    heard = heard_from(told, interest, change.before)
    is_news = not told or told.telegram != telegram.id
    wanted = (
        now.level and max(now.level, after.peak.level if after.peak else 0) >= interest.min_level
    )

    # They believe that it is over, and it is not.
    heard_it_end = told and told.flood == after.flood and not told.levels.level
    if heard_it_end and change.undoes_lifting and is_news:
        return Reason.ISSUED if wanted and telegram.info_type == "訂正" else Reason.WITHDRAWN
    # They know of no flood, so their threshold decides.
    if not told or not heard or not heard.level:
        return Reason.ISSUED if wanted else None

    # They know of a flood, and from here on hear how it goes, whatever their threshold.
    if telegram.info_type == "取消" and is_news:
        return Reason.WITHDRAWN
    if not now.level:
        return Reason.LIFTED
    # What they know is of an earlier flood, whose lifting never reached us.
    if told.flood != after.flood:
        return Reason.ISSUED
    if now.level != heard.level:
        return Reason.RAISED if now.level > heard.level else Reason.LOWERED

    # They have the level right, but perhaps not the rest.
    return after.news_at_same_level(heard, now, interest, change) if is_news else None
