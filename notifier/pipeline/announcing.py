"""Checks an announcement, previews it, and sends it. The command and the board both use this."""

import secrets
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from notifier.alerting.advance import advance
from notifier.alerting.announcements import Announcements
from notifier.alerting.interest import LastNotice, Levels, Reason
from notifier.alerting.notices import Notice, notice_for
from notifier.alerting.situation import Change
from notifier.areas import lookup
from notifier.base.errors import InputError, quoted, suggestion
from notifier.base.topics import HAZARDS, Hazard, Topic
from notifier.base.values import digest
from notifier.base.words import phrase, tr
from notifier.delivery.chosen_sites import ChosenSites, orders_for
from notifier.delivery.wording import Wording
from notifier.messages.model import Message
from notifier.store.opening import Store
from notifier.subscriptions.model import Rules
from notifier.telegram.announcement import Act, Announcement, Selection

LONGEST_TEXT, LONGEST_SENDER = 1000, 60
REPEAT_WITHIN = timedelta(minutes=5)
EFFECTS = {
    Reason.ISSUED: phrase("sites that get a first order: {count}"),
    Reason.RAISED: phrase("sites whose order is raised: {count}"),
    Reason.UPDATED: phrase("sites whose order is repeated at its level: {count}"),
    Reason.LOWERED: phrase("sites whose order is lowered: {count}"),
    Reason.LIFTED: phrase("sites whose order is lifted: {count}"),
    Reason.ANNOUNCED: phrase("sites that get the message: {count}"),
    Reason.ASKED: phrase("sites that get the question: {count}"),
    Reason.RETRACTED: phrase("sites that are told of the retraction: {count}"),
}


@dataclass(frozen=True)
class Wish:
    """What the desk has asked for. Without an `act`, it retracts the sender's last."""

    sender: str
    act: Act | None = None
    text: str = ""
    level: int = 0
    hazard: Hazard | None = None
    is_drill: bool = False
    everyone: bool = False
    groups: Sequence[str] = ()
    areas: Sequence[str] = ()
    subscribers: Sequence[str] = ()


@dataclass(frozen=True)
class Preview:
    announcements: list[Announcement]
    message: Message | None = None
    """As the first site will read it."""
    effects: Sequence[str] = ()
    """Sentences that count the sites."""
    is_repeat: bool = False
    """The very same went a moment ago, and will not go again."""


def preview(wish: Wish, store: Store, rules: Rules, now: datetime) -> Preview:
    """Raises InputError for an announcement that is unclear, or that would change nothing."""
    wish = replace(wish, sender=" ".join(wish.sender.split()), text=wish.text.strip())
    if not 0 < len(wish.sender) <= LONGEST_SENDER:
        raise InputError(
            tr("give the sender's name, in up to {most} characters", most=LONGEST_SENDER)
        )
    last = store.announced.of(wish.sender)
    made = _announcements(wish, wish.act, rules, now) if wish.act else _retractions(last, now)
    # A lifting of every hazard does more than the lifting of one that went just before.
    wider = (it for it in made if it.hazard not in {each.hazard for each in last})
    if _repeats(made, last) and not any(any(_notices(it, store, rules, now)) for it in wider):
        return Preview(last, is_repeat=True)
    notices = {it: list(_notices(it, store, rules, now)) for it in made}
    if not (told := [each for own in notices.values() for each in own]):
        raise InputError(tr(_WHY_NOBODY.get(wish.act, _NOBODY), sender=wish.sender))
    counts = Counter[Reason]()
    for notice, names in told:
        counts[notice.reason] += len(names)
    effects = [tr(EFFECTS[reason], count=count) for reason, count in counts.items()]
    sites = {name: rules.subscribers[name] for _, names in told for name in names}
    if by_hand := sum(not site.to for site in sites.values()):
        effects.append(
            tr("of these, sites that only the desk can telephone: {count}", count=by_hand)
        )
    first, names = told[0]
    orders = orders_for(sites[names[0]], store.topics.orders())
    message = Wording(store.topics)(replace(first, orders=orders))
    return Preview([it for it in made if notices[it]], message, effects)


def send(made: Sequence[Announcement], store: Store, now: datetime) -> bool:
    """Hands previewed announcements to the workers. False if the same went a moment ago."""
    dated = [it.but(sent_at=now) for it in made]
    return store.announced.announce(dated, lambda last: _repeats(dated, last))


_NOBODY = phrase("no site is chosen, so nothing would be sent")
_WHY_NOBODY: dict[Act | None, str] = {
    "order": phrase("no chosen site is without a higher order of {sender}; to lower one, say so"),
    "lower": phrase("no chosen site has a higher order of {sender} to lower"),
    "lift": phrase("no chosen site has an order of {sender} to lift"),
}


def _announcements(wish: Wish, act: Act, rules: Rules, now: datetime) -> list[Announcement]:
    if not 0 < len(wish.text) <= LONGEST_TEXT:
        raise InputError(tr("give a text of up to {most} characters", most=LONGEST_TEXT))
    if act in ("order", "lower") and not (wish.hazard and wish.level in (3, 4, 5)):
        raise InputError(tr("an order needs a level and a hazard, which chooses each site's step"))
    selection, is_plain = _selection(wish, rules), act in ("message", "ask")
    hazards = [wish.hazard] if wish.hazard else HAZARDS if act == "lift" else HAZARDS[:1]
    series = secrets.token_hex(8) if is_plain else digest(wish.sender)
    return [
        Announcement(
            id=secrets.token_hex(8),
            topic=Topic.of_announcements(series, hazard, is_drill=wish.is_drill),
            sender=wish.sender,
            act=act,
            text=wish.text,
            level=wish.level if act in ("order", "lower") else 0,
            selection=selection,
            sent_at=now,
        )
        for hazard in hazards
    ]


def _selection(wish: Wish, rules: Rules) -> Selection:
    rules.in_groups(wish.groups)
    for name in set(wish.subscribers) - rules.subscribers.keys():
        cause = tr("the rules have no valid subscriber {id}", id=quoted(name))
        raise InputError(cause + suggestion(name, rules.subscribers))
    selection = Selection(
        everyone=wish.everyone,
        groups=frozenset(wish.groups),
        areas=frozenset(map(lookup.whole_area, wish.areas)),
        subscribers=frozenset(wish.subscribers),
    )
    sites = rules.subscribers.values()
    chosen = {it.id for it in sites if selection.chooses(it.id, "", it.groups, it.interest.place)}
    if not chosen:
        raise InputError(tr(_NOBODY))
    if wish.everyone:
        return selection
    # Two sites may have one identity, and the order must not pass to the one that was not chosen.
    others = {it.identity for it in sites if it.id not in chosen}
    identities = {rules.subscribers[name].identity for name in chosen} - others - {""}
    return selection.but(subscribers=frozenset(chosen), identities=frozenset(identities))


def _retractions(last: list[Announcement], now: datetime) -> list[Announcement]:
    if not last or (last[0].retracts and now - last[0].sent_at > REPEAT_WITHIN):
        raise InputError(tr("this sender has no announcement left to retract"))
    return [
        it.but(id=secrets.token_hex(8), retracts=it.retracts or it.id, sent_at=now) for it in last
    ]


def _repeats(made: Sequence[Announcement], last: Sequence[Announcement]) -> bool:
    def gist(it: Announcement) -> tuple[object, ...]:
        return it.act, it.text, it.level, it.selection, it.retracts, it.status, it.hazard

    is_soon = bool(last) and abs(made[0].sent_at - last[0].sent_at) < REPEAT_WITHIN
    return is_soon and set(map(gist, last)) <= set(map(gist, made))


def _notices(
    announcement: Announcement, store: Store, rules: Rules, now: datetime
) -> Iterable[tuple[Notice, list[str]]]:
    """What it would tell which sites, if they have had all that went before."""
    # The inbox is read first. Otherwise one that is decided between the reads would be in neither.
    undecided = list(store.inbox.on_topic(announcement.topic))
    before = store.topics.situation(announcement.topic)
    for waiting in undecided:
        before = advance(before, waiting, now).after
    after = advance(before, announcement, now).after
    assert isinstance(before, Announcements) and isinstance(after, Announcements)
    change = Change(announcement, before, after)
    for interest, names in ChosenSites(rules, change).by_interest():
        level, last, _ = before.for_site(interest.chosen_by)
        knows = LastNotice(Levels(level, level), interest.scope, "", last.id) if last else None
        if notice := notice_for(change, interest, knows):
            yield notice, list(names)
