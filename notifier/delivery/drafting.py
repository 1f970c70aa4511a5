"""Turns a group's first pending message into what is sent, or says why nothing is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

from redis import RedisError

from notifier.alerting.answers import details_of
from notifier.alerting.episode import Contact, Episode
from notifier.alerting.episode_events import Reached
from notifier.alerting.section import Section
from notifier.base.logs import where
from notifier.base.values import digest
from notifier.base.words import tr
from notifier.channels.transport import Ask, Transport
from notifier.delivery import posting, progress, shifts
from notifier.delivery.site_notices import SiteNotices
from notifier.delivery.tokens import Shown, token_for
from notifier.delivery.wording import Wording
from notifier.messages import asking
from notifier.messages.model import Message
from notifier.store.episodes import SiteEpisode, episode_id, site_id
from notifier.store.opening import Store
from notifier.store.records import Group, Pending, Result
from notifier.store.topic_states import Log
from notifier.store.writes import Writes
from notifier.subscriptions.model import Rules


@dataclass(frozen=True)
class Draft:
    message: Message
    key: str
    """The same on every attempt, and when a lost commit is decided again."""
    section: Section | None = None
    ask: Ask | None = None
    if_accepted: Writes = field(default_factory=Writes)


@dataclass(frozen=True)
class NoDraft:
    result: Result | None = None
    """None leaves no line in the history."""
    cause: str = ""
    is_known: bool = True
    """Whether the rows count as having had it."""


class Drafter:
    def __init__(self, store: Store, public_url: str | None) -> None:
        self._store, self._public_url, self._word = store, public_url, Wording(store.topics)
        self.site_notices = SiteNotices(store, self._word)

    def drafts(
        self, group: Group, log: Log, rules: Rules, transport: Transport, now: datetime
    ) -> Iterator[tuple[Group, Draft | NoDraft]]:
        """One draft for all the rows, or one for each if the message is personal."""
        delivery, first = group.delivery, group.delivery.pending[0]
        sends = [Group(delivery, [row]) for row in group.rows] if delivery.is_personal else [group]
        sites = self._episodes_of(group, log, rules, now)
        text: Draft | NoDraft | None = None
        for send in sends:
            site = sites.get(episode_id(first.site or send.rows[0].subscriber, first.about.drill))
            if first.follow_up:
                yield send, self._follow_up(send, site, rules, transport, now)
                continue
            text = text if text and not delivery.route.is_named else self.text_of(send, log, rules)
            if first.is_replaceable and self.current_report(group) != first.message:
                yield send, NoDraft("superseded", tr("a newer notice took its place"))
            elif isinstance(text, NoDraft) or not first.notice:
                yield send, text
            elif delivery.can_be_answered:
                yield send, self._asking(text, send, site, rules, transport, now)
            elif transport.calls_an_hour:
                rings = _rings(send, text.message, rules, is_action=not delivery.route.asks_from)
                yield send, text if rings else NoDraft(is_known=first.about.reason != "announced")
            else:
                yield send, text

    def _episodes_of(
        self, group: Group, log: Log, rules: Rules, now: datetime
    ) -> dict[str, SiteEpisode]:
        """The episodes that the message concerns. Trouble with them must not stop a warning."""
        delivery, first, found = group.delivery, group.delivery.pending[0], []
        if first.follow_up:
            names = (first.site or row.subscriber for row in group.rows)
            found = self._store.episodes.read([episode_id(it, first.about.drill) for it in names])
        elif delivery.can_be_answered:
            try:
                found, _ = self.site_notices.hand_over(delivery, group.rows, log, rules, now)
            except RedisError:
                raise
            except Exception as error:
                self._store.liveness.report("store", tr("a bug: {where}", where=where(error)))
        return {site.id: site for site in found}

    def text_of(self, group: Group, log: Log, rules: Rules) -> Draft | NoDraft:
        """The stored text, or else the notice as it reads to these rows."""
        delivery, first, documents = (
            group.delivery,
            group.delivery.pending[0],
            self._store.documents,
        )
        interest, entry = rules.interests.get(delivery.route.interest), log.entry(first.number)
        section = entry.situation if entry and isinstance(entry.situation, Section) else None
        if first.message and (message := documents.message(first.message)):
            return Draft(message, first.key, documents.section(message.bulletin) or section)
        if not (interest and entry):
            return NoDraft("failed", tr("Redis has lost its text"))
        if not (notice := progress.notice_to_send(delivery, entry, interest)):
            return NoDraft(is_known=False)
        message, name = self._word(replace(notice, orders=delivery.route.orders)), ""
        if delivery.route.is_named and delivery.is_personal:
            message = message.for_subscriber(name := group.rows[0].subscriber)
        facts = interest.id, notice.reason, notice.levels.level, name, delivery.occasion
        key = first.key or digest(delivery.topic, message.telegram, *facts)
        return Draft(message, key, section if message.bulletin else None)

    def current_report(self, group: Group) -> str:
        return self._store.topics.snapshot(group.delivery.topic).report_state().message

    def _asking(
        self,
        draft: Draft,
        group: Group,
        site: SiteEpisode | None,
        rules: Rules,
        transport: Transport,
        now: datetime,
    ) -> Draft | NoDraft:
        """Adds the way to answer to a notice at the site's `from_level` or above."""
        delivery, first, message = group.delivery, group.delivery.pending[0], draft.message
        if not (delivery.is_personal and site):
            ask = Ask(str(Shown.of([message.telegram]))) if transport.has_buttons else None
            return Draft(message, draft.key, draft.section, ask)
        episode = site.episode
        reader, shown = delivery.destination(group.rows[0]).id, [message.telegram]
        number = episode.shown_by(shown)[-1:]
        has_answered = any(episode.is_answered(n) or reader in episode.answerers(n) for n in number)
        is_new = any(episode.notices[n].effect != "told" for n in number) and first.is_rise
        is_awaited = episode.waits_for(reader, now)
        if first.woken_by == "duty":  # They may answer a question that waits, but open none.
            is_awaited = episode.needs_answer_from(reader, now)
            is_new = is_new and is_awaited
        insists = is_new and is_awaited
        if transport.calls_an_hour:
            if not _rings(group, message, rules, is_action=is_new):
                return NoDraft()
            if has_answered and is_new and not _was_heard(group, episode, transport):
                return NoDraft("cancelled", tr("the question no longer waits for it"))
            if insists:  # One call serves every warning, and its key then cancels the other calls.
                others = [
                    it
                    for it in self.messages_of(episode, now)
                    if it.section != message.section or it.hazard != message.hazard
                ]
                is_on_step = reader in episode.progress.escalated
                why = asking.why_called(message, site.subscriber, episode, now) * is_on_step
                message = asking.in_one_call(message, others, why)
                shown += [it.telegram for it in others]
        if has_answered or not (is_new or is_awaited):
            message = message.but(is_question=False)
        label = Shown.of(shown, site_id(site.subscriber) if delivery.route.is_named else "")
        ask = Ask(str(label), self._link(site, reader, transport), insists)
        return Draft(message, draft.key, draft.section, ask)

    def _follow_up(
        self,
        group: Group,
        site: SiteEpisode | None,
        rules: Rules,
        transport: Transport,
        now: datetime,
    ) -> Draft | NoDraft:
        """A reminder, an escalation, a call for help or word of an answer, as things stand now."""
        delivery, first, row = group.delivery, group.delivery.pending[0], group.rows[0]
        if site is None:
            return NoDraft("failed", tr("Redis has lost its text"))
        episode, to, kind = site.episode, delivery.destination(row), first.follow_up
        is_wanted = _is_wanted(group, episode, now)
        is_due = is_wanted or _was_heard(group, episode, transport)
        if not (kind and is_due and _is_of_this_night(first, episode)):
            is_superseded = kind == "reminder" and site and first.number != episode.round
            result: Result = "superseded" if is_superseded else "cancelled"
            return NoDraft(result, tr("the question no longer waits for it"))
        # A phone is rung for the end of a call for help only if it may have heard the call.
        is_over = kind == "help" and not episode.position.calls_for_help
        was_dialled = bool(transport.calls_an_hour and delivery.tries.resume_token)
        is_spared = transport.calls_an_hour or _hears_the_end_anyway(episode, to.id, first)
        is_unspoken = transport.calls_an_hour and kind in ("answered", "help_details")
        if is_unspoken or (is_over and is_spared and not was_dialled):
            return NoDraft()
        kind = "help_over" if is_over else "help" if kind == "help_details" else kind
        messages = self.messages_of(episode, now)
        facts = kind, site.subscriber, episode, messages
        if first.site:
            message = asking.compose_for_operator(*facts, rules.contact_of(site.subscriber))
        else:
            names = shifts.unanswering(rules, site, now) if kind == "escalation" else ""
            message = asking.compose_follow_up(*facts, first.at, names)
        shown = [it.telegram for it in messages]
        key = (
            first.key
            if first.is_format_1 or first.message
            else digest(site.id, kind, first.number, *shown, *_details(first, episode))
        )

        writes = Writes()
        if first.follow_up in ("escalation", "help"):
            known = {"answer": episode.last_number, "notices": len(episode.notices)}
            contact = Contact(**known, knows_of_call=kind == "help" or (is_over and was_dialled))
            writes.events.append((site.id, Reached(destination_id=to.id, contact=contact)))
            for notice in () if first.site else episode.in_force(now):
                knows = episode.warnings[notice.topic].last
                writes.groups += posting.follower(
                    rules.subscribers[row.subscriber], to, notice.topic, knows
                )
                if delivery.route.has_colleagues:
                    writes.marks.append(shifts.brought_in(row.subscriber, to, notice.topic, knows))
        if first.site or (kind == "help_over" and transport.calls_an_hour):
            return Draft(message, key, if_accepted=writes)
        label = Shown.of(shown, site_id(site.subscriber))
        insists = kind == first.follow_up and kind in ("reminder", "escalation", "help")
        insists = insists and is_wanted and not _was_keyed(group, episode)
        ask = Ask(str(label), self._link(site, to.id, transport), insists)
        return Draft(message, key, ask=ask, if_accepted=writes)

    def messages_of(self, episode: Episode, now: datetime) -> list[Message]:
        return self._store.documents.messages_of(episode, episode.current(now))

    def _link(self, site: SiteEpisode, reader: str, transport: Transport) -> str:
        has_link = self._public_url and not transport.has_buttons
        return f"{self._public_url}/a/{token_for(site, reader)}" if has_link else ""


def _is_wanted(group: Group, episode: Episode, now: datetime) -> bool:
    """Whether a follow-up still has something to say. A call for help always has."""
    first, reader = group.delivery.pending[0], group.delivery.destination(group.rows[0]).id
    match first.follow_up:
        case "reminder":
            return first.number == episode.round and episode.waits_for(reader, now)
        case "escalation":
            # One that was queued for an earlier question must not pass for this one's.
            is_due = reader in episode.progress.escalated or episode.inherited_steps is not None
            return is_due and bool(episode.chased(now))
        case "help_over":
            return not episode.position.calls_for_help
        case "help_details":
            return bool(episode.position.calls_for_help)
        case "answered":
            return first.number >= episode.last_number
    return True


def _hears_the_end_anyway(episode: Episode, reader: str, call: Pending) -> bool:
    """A reader who heard of an earlier call gets a `help_over`, which serves for this call too."""
    contact = episode.contacts.get(reader, Contact())
    return contact.knows_of_call or contact.end_of_call >= call.number > 0


def _is_of_this_night(first: Pending, episode: Episode) -> bool:
    """A follow-up may be held up until its episode has closed, or the next one has begun."""
    is_of_an_answer = first.follow_up in ("help", "help_over", "answered")
    return bool(episode.notices) and (bool(episode.log) or not is_of_an_answer)


def _details(first: Pending, episode: Episode) -> Iterable[object]:
    """What tells one message about a call's details from the last, for its retry key."""
    return list(details_of(episode.position.calls_for_help).items()) * (
        first.follow_up == "help_details"
    )


def _was_keyed(group: Group, episode: Episode) -> bool:
    """A key may be pressed before we have asked how that very call is going."""
    tries, reader = group.delivery.tries, group.delivery.destination(group.rows[0]).id
    given = (it.at for it in episode.answers if it.destination_id == reader)
    return bool(tries.resume_token) and any(tries.first_at and at >= tries.first_at for at in given)


def _was_heard(group: Group, episode: Episode, transport: Transport) -> bool:
    return transport.was_heard(group.delivery.tries.resume_token) or _was_keyed(group, episode)


def _rings(group: Group, message: Message, rules: Rules, *, is_action: bool) -> bool:
    """A phone rings only when somebody must act, or when the subscriber has nothing but phones."""
    route, key = group.delivery.route, group.delivery.destination(group.rows[0]).key
    owners = [rules.subscribers[row.subscriber] for row in group.rows]
    if message.reason in ("missed", "heads_up", "retracted"):
        return message.reason == "retracted"
    if route.role == "to" and any(
        {to.provider for to in it.to} == {route.provider} for it in owners
    ):
        return True
    stands_in = any(to.key == key for it in owners for to in it.fallback)
    return group.delivery.pending[0].is_rise and (is_action or stands_in or message.level == 5)
