"""Second chances: fallback destinations, and `notifier retry`. Both only for current notices."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache

from notifier.delivery.channels import Channels
from notifier.delivery.plan import Plan
from notifier.logs import about
from notifier.messages.model import Message
from notifier.store.opening import Store
from notifier.store.records import Batch
from notifier.store.topics import Snapshot
from notifier.subscriptions.model import Destination, Rules, Subscriber

log = logging.getLogger(__name__)


def use_fallbacks(store: Store, rules: Rules, channels: Channels) -> None:
    for topic, due in _by_topic(store.outbox.due_for_fallback()).items():
        snapshot = store.topics.snapshot(topic)
        plan = Plan(topic, rules, channels, min(batch.received_at for batch in due.values()))
        addressed = cache(store.topics.addressed)
        for message, subscriber, _ in _current(store, snapshot, rules, due):
            new = [each for each in subscriber.fallback if each not in addressed(message.id)]
            plan.send(message, subscriber.id, new)
        batches = plan.batches(may_fall_back=False)
        # On a race they stay due, and the next call has another go.
        if store.topics.commit(snapshot, batches=batches, fallbacks_done=list(due)):
            for batch in batches:
                facts = batch.channel, len(batch.rows)
                log.warning("falling back on %s for %d", *facts, extra=about(batch.about.telegram))


def retry_failures(store: Store, rules: Rules, channels: Channels) -> Counter[str]:
    """Counts the deliveries that were `queued` again and those `dropped` as out of date."""
    tally: Counter[str] = Counter()
    failures = {name: record.batch for name, record in store.outbox.failures().items()}
    for topic, failed in _by_topic(failures).items():
        while (queued := _retry_topic(store, rules, channels, topic, failed)) is None:
            pass
        tally["queued"] += queued
        tally["dropped"] += max(0, sum(len(batch.rows) for batch in failed.values()) - queued)
    return tally


def _retry_topic(
    store: Store, rules: Rules, channels: Channels, topic: str, failed: dict[str, Batch]
) -> int | None:
    snapshot = store.topics.snapshot(topic)
    # Another `retry` may have taken some of them since they were listed.
    failed = {name: failed[name] for name in failed.keys() & store.outbox.failures().keys()}
    plan, addressed = Plan(topic, rules, channels), cache(store.topics.addressed)
    for message, subscriber, destination in _current(store, snapshot, rules, failed):
        if rules.lists(subscriber.id, destination):
            plan.send(message, subscriber.id, [destination])
        else:
            # The address has been put right since.
            new = [each for each in subscriber.to if each not in addressed(message.id)]
            plan.send(message, subscriber.id, new)
    batches = plan.batches()
    committed = store.topics.commit(snapshot, batches=batches, failures_done=list(failed))
    return sum(len(batch.rows) for batch in batches) if committed else None


def _by_topic(batches: Mapping[str, Batch]) -> dict[str, dict[str, Batch]]:
    topics: dict[str, dict[str, Batch]] = defaultdict(dict)
    for name, batch in batches.items():
        topics[batch.topic][name] = batch
    return topics


def _current(
    store: Store, snapshot: Snapshot, rules: Rules, batches: Mapping[str, Batch]
) -> Iterator[tuple[Message, Subscriber, Destination]]:
    """The deliveries whose message is still the last that their subscriber was given."""
    of_floods = [batch for batch in batches.values() if batch.about.section]
    told = snapshot.section_state().told if of_floods else {}
    stored = store.outbox.documents({batch.message for batch in of_floods})
    messages = {name: Message.model_validate_json(document) for name, document in stored.items()}
    for batch in of_floods:
        for row in batch.rows:
            subscriber, last = rules.subscribers.get(row.subscriber), told.get(row.subscriber)
            if subscriber and last and last.message == batch.message and last.message in messages:
                yield messages[batch.message], subscriber, batch.destination(row)
