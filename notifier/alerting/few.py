"""`updates: few`, under which only one fall is told: the one that goes below `min_level`."""

from notifier.alerting.interest import Interest, LastNotice, Levels
from notifier.alerting.situation import Change, Situation


def after_silent_falls(
    told: LastNotice, now: Levels, interest: Interest, change: Change[Situation]
) -> LastNotice:
    """The last notice, lowered by the falls since, so that a rise is measured from the trough."""
    heard, before, after = told.levels, change.before.levels(interest), change.after
    if told.telegram == change.telegram.id or not now.level or change.undoes_lifting:
        return told
    if told.flood != after.flood:
        # The flood that they knew of was lifted in silence, so their threshold decides afresh.
        return told._replace(levels=Levels(0, 0)) if told.is_last else told
    if now.level < interest.min_level and not told.is_last:
        return told
    heard = heard._replace(local=min(heard.local, before.local))
    # One of their places may rise in the very telegram in which the highest falls.
    if now.level >= before.level or after.has_local_rise(heard, now, interest):
        heard = heard._replace(level=min(heard.level, before.level, now.level))
    return told._replace(levels=heard)
