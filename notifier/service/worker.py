"""The role that decides and sends."""

from functools import lru_cache

from notifier.base.words import japanese_texts
from notifier.delivery.sender import Sender, bring_in_fallbacks
from notifier.messages.templating import compile_templates
from notifier.ops.summaries import Summaries
from notifier.pipeline.consumer import Consumer
from notifier.pipeline.escalator import Escalator
from notifier.pipeline.receipts import poll_receipts
from notifier.pipeline.worker import Worker
from notifier.service.loops import Loop, every
from notifier.service.roles import Parts, Role
from notifier.service.watching import watching_loops
from notifier.store.wishes import Wishes


def worker_role(parts: Parts) -> Role:
    store, settings, channels = parts.store, parts.settings, parts.channels
    rulebook = parts.load_rules()
    # The first warning should wait for neither.
    compile_templates()
    japanese_texts()
    consumer = Consumer(store, parts.queue, rulebook, Worker(store, channels))
    sender = Sender(store, rulebook, channels, settings)
    wishes_of = lru_cache(maxsize=1)(Wishes.of)
    loops = [
        Loop("worker", consumer.step),
        Loop("sender", sender.step, holds_work=True),
        Loop("wake-up", sender.listen, essential=False),
        Loop("fallbacks", lambda: bring_in_fallbacks(store, rulebook.rules, channels)),
        Loop("questions", Escalator(store, rulebook, channels).step),
        Loop("receipts", lambda: poll_receipts(store, rulebook.rules, channels)),
        Loop("summaries", Summaries(store, rulebook, channels).step),
        Loop("wishes", every(1, lambda: wishes_of(rulebook.rules).store(store.database))),
        *watching_loops(parts),
    ]
    return Role("worker", loops, consumer.reviews.await_catch_up, sender.finish)
