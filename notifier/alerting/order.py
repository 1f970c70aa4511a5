"""Whether a telegram is news, or has been overtaken. Sources deliver out of order, and twice."""

from datetime import timedelta

from notifier.alerting.section import Section
from notifier.telegram.model import Telegram

LONG_GAP = timedelta(days=1)


def is_news(section: Section, telegram: Telegram) -> bool:
    if telegram.id in section.future_dated or _is_withdrawn(section, telegram):
        return False
    if section.clock and telegram.position <= section.clock:
        return _was_overtaken_by_an_amendment(section, telegram)
    return telegram.info_type == "発表" or _amends_this_flood(section, telegram)


def predates_withdrawal(section: Section, telegram: Telegram) -> bool:
    return bool(section.withdrawal and telegram.sent_at <= section.withdrawal.at)


def is_long_after(section: Section, telegram: Telegram) -> bool:
    standing = section.standing
    return bool(standing and telegram.sent_at - standing.telegram.sent_at >= LONG_GAP)


def _is_withdrawn(section: Section, telegram: Telegram) -> bool:
    """It is the one that a 取消 has undone, or that 取消 over again."""
    if telegram.serial is None or telegram.serial != section.withdrawn:
        return False
    return telegram.info_type == "取消" or predates_withdrawal(section, telegram)


def _was_overtaken_by_an_amendment(section: Section, telegram: Telegram) -> bool:
    """No. 4 still counts when a later 訂正 of no. 3, or 取消 of no. 5, reached us before it."""
    standing, announced, serial = section.standing, section.announced, telegram.serial or 0
    if telegram.info_type != "発表" or (announced and telegram.sent_at <= announced.at):
        return False
    if section.clock and section.clock[0] - telegram.sent_at >= LONG_GAP:
        return False
    if not standing or (announced and announced.serial == standing.serial):
        return not standing or serial != standing.serial
    # What stands came only as a 訂正, so this one may even be of an earlier flood.
    return serial > standing.serial and (telegram.level or 0) >= standing.level


def _amends_this_flood(section: Section, telegram: Telegram) -> bool:
    """Where that is in doubt, a 訂正 may raise the level but never lower it."""
    standing, serial, earlier = section.standing, telegram.serial, section.previous_flood
    if not standing:
        return True
    raises = (telegram.level or 0) > standing.level
    if serial is None or standing.telegram.serial is None:
        return telegram.info_type == "取消" or (telegram.level or 0) >= standing.level
    if serial < standing.serial:
        # A day on, it may correct a new flood whose start we missed.
        return raises and is_long_after(section, telegram)
    if earlier and section.last_serial < serial <= earlier.serial:
        since = telegram.sent_at - earlier.at
        return since >= LONG_GAP or (raises and since > timedelta())
    return True
