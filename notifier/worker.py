"""The decision path: from a message on the queue to batches in the outbox."""

import logging
from collections.abc import Iterable
from datetime import timedelta

from redis import RedisError

from notifier import clock
from notifier.alerting.advance import advance
from notifier.alerting.notices import Notice, notices_for, notices_on_reload, still_told
from notifier.alerting.reasons import Interest, Told
from notifier.alerting.section import Section
from notifier.delivery.channels import Channels
from notifier.delivery.plan import Plan
from notifier.errors import InputError
from notifier.logs import about, where
from notifier.messages.compose import compose, names_other_rivers
from notifier.ops import metrics
from notifier.store.opening import Store
from notifier.store.topics import SectionState, Snapshot
from notifier.subscriptions.model import Rules
from notifier.subscriptions.rulebook import Rulebook
from notifier.telegram.model import Telegram
from notifier.telegram.read import read_telegram
from notifier.telegram_queue import BrokerError, TelegramQueue

log = logging.getLogger(__name__)

_LOST_AFTER = timedelta(seconds=2)
_LONG_STOP, _CATCH_UP = timedelta(minutes=10), timedelta(seconds=30)
_WAIT_SECONDS = 0.5


class Worker:
    def __init__(
        self, store: Store, queue: TelegramQueue, rulebook: Rulebook, channels: Channels
    ) -> None:
        self._store, self._queue = store, queue
        self._rulebook, self._channels = rulebook, channels
        self._reviewed: Rules | None = None
        self._review_from = clock.now()

    def await_catch_up(self) -> None:
        """After a long stop, what the store has in force may be over, and is no newcomer's news."""
        now, signs = clock.now(), self._store.signs.sources().values()
        if signs and all(now - sign.silent_since > _LONG_STOP for sign in signs):
            self._review_from = now + _CATCH_UP

    def step(self) -> None:
        if (
            self._reviewed is not (rules := self._rulebook.rules)
            and clock.now() >= self._review_from
        ):
            self._tell_newcomers(rules)
            self._reviewed = rules
        try:
            if not self.take_one():
                self._recover(_LOST_AFTER)
        except BrokerError:
            self._recover(timedelta())
            raise

    def take_one(self) -> bool:
        return self._queue.receive(self._handle, _WAIT_SECONDS)

    def _decide(self, telegram: Telegram) -> None:
        while True:
            snapshot = self._store.topics.snapshot(telegram.topic, telegram.id)
            if snapshot.next_in_line not in ("", telegram.id):
                # An earlier one is lost, or in another worker's hands. Either way it goes first.
                self._decide_stored(snapshot.next_in_line)
                continue

            rules, state = self._rulebook.rules, snapshot.section_state()
            change = advance(state.section, telegram, clock.now())
            if change.after is change.before and not snapshot.received_at:
                break
            if change.future_dated:
                cause = f"{telegram.title} is dated {telegram.sent_at.isoformat()}"
                log.warning("%s, which is in the future", cause, extra=about(telegram.id))
                self._store.signs.report("future", cause)
            told = still_told(change, state.told)
            notices = list(notices_for(change, _audience(rules, change.after, telegram), told))
            if self._commit(snapshot, rules, change.after, told, notices, telegram.id):
                break

        metrics.TELEGRAMS.labels("ignored" if change.ignored else "decided").inc()
        if change.ignored:
            log.info("a repeat, or older than what stands", extra=about(telegram.id))
        else:
            facts = change.after.name, change.after.level, sum(len(n.subscribers) for n in notices)
            log.info("%s is at level %d; telling %d", *facts, extra=about(telegram.id))

    def _commit(
        self,
        snapshot: Snapshot,
        rules: Rules,
        section: Section,
        told: dict[str, Told],
        notices: list[Notice],
        telegram: str | None = None,
    ) -> bool:
        in_force = self._store.topics.in_force() if any(map(names_other_rivers, notices)) else []
        plan = Plan(snapshot.topic, rules, self._channels, snapshot.received_at)
        for notice in notices:
            message = compose(notice, in_force)
            # A newcomer may share an address with someone who has had this very message.
            had_it = () if telegram else self._store.topics.addressed(message.id)
            plan.tell(message, section, notice.subscribers, had_it)
            told |= dict.fromkeys(
                notice.subscribers, Told(notice.levels, notice.interest.scope, message.id)
            )
        plan.follow_up(snapshot.open_batches)
        return self._store.topics.commit(
            snapshot,
            state=SectionState.of(section, told),
            documents=plan.documents,
            batches=plan.batches(),
            telegram=telegram,
        )

    def _handle(self, body: bytes) -> None:
        try:
            telegram = read_telegram(body)
        except InputError as error:
            self._set_aside(body, str(error))
        else:
            self._decide_or_set_aside(telegram)

    def _decide_stored(self, telegram_id: str) -> None:
        if telegram := self._store.inbox.get(telegram_id):
            self._decide_or_set_aside(telegram)

    def _decide_or_set_aside(self, telegram: Telegram) -> None:
        try:
            self._decide(telegram)
        except RedisError:
            raise
        except Exception as error:  # Whatever is wrong with it must not block the next.
            cause = str(error) if isinstance(error, InputError) else f"a bug: {where(error)}"
            self._set_aside(telegram.model_dump_json().encode(), cause, telegram)

    def _set_aside(self, body: bytes, cause: str, telegram: Telegram | None = None) -> None:
        origin = f"{telegram.title or telegram.section.code}" if telegram else "a queue message"
        self._store.inbox.set_aside(body, origin, cause, clock.now(), telegram)
        metrics.TELEGRAMS.labels("set_aside").inc()
        log.error("set aside %s: %s", origin, cause, extra=about(telegram.id if telegram else ""))

    def _recover(self, older_than: timedelta) -> None:
        """Decides the accepted telegrams that the broker has not brought."""
        for telegram_id in self._store.inbox.waiting_since(clock.now() - older_than):
            self._decide_stored(telegram_id)

    def _tell_newcomers(self, rules: Rules) -> None:
        # Telegrams that waited for us come first, or newcomers would hear of a level that is past.
        self._recover(timedelta())
        for topic in self._store.topics.current(clock.now() - timedelta(days=1)):
            try:
                while not self._review(self._store.topics.snapshot(topic), rules):
                    pass
            except RedisError:
                raise
            except Exception as error:  # One section must not keep the worker from the queue.
                log.error("could not apply the new rules to %s: %s", topic, where(error))

    def _review(self, snapshot: Snapshot, rules: Rules) -> bool:
        state = snapshot.section_state()
        audience = rules.reached_by(state.section.reach)
        notices = list(notices_on_reload(state.section, audience, state.told))
        return not notices or self._commit(snapshot, rules, state.section, state.told, notices)


def _audience(
    rules: Rules, section: Section, telegram: Telegram
) -> Iterable[tuple[Interest, Iterable[str]]]:
    reached = rules.reached_by(section.reach)
    if telegram.drill:
        named = set(telegram.drill.subscribers)
        return [(interest, filter(named.__contains__, ids)) for interest, ids in reached]
    if telegram.status != "通常":
        return [
            (it, [each for each in ids if rules.subscribers[each].drills]) for it, ids in reached
        ]
    return reached
