"""Sends at once and without the store: for link tests, and to say that the store is down."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from notifier.delivery.channels import Channels
from notifier.delivery.plan import Plan
from notifier.delivery.sender import deliver
from notifier.delivery.transport import Outcome, Parcel
from notifier.messages.model import Message
from notifier.store.records import Batch
from notifier.subscriptions.model import Destination, Rules


def send_directly(
    message: Message, destinations: Iterable[Destination], rules: Rules, channels: Channels
) -> dict[Destination, Outcome]:
    plan = Plan("", rules, channels)
    plan.send(message, "", destinations)

    def send(batch: Batch) -> dict[Destination, Outcome]:
        parcel = Parcel(batch.id, message, {row.recipient: "" for row in batch.rows})
        outcomes = deliver(channels, rules.channels[batch.channel].url, parcel)
        return {batch.destination(row): outcomes[row.recipient] for row in batch.rows}

    with ThreadPoolExecutor(8) as threads:
        return {
            to: outcome
            for each in threads.map(send, plan.batches())
            for to, outcome in each.items()
        }
