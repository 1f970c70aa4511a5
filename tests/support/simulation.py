"""A pool of two workers on a real store, stepped by hand in one thread on a virtual clock.

Only the clock, the threads and the providers are stand-ins, so a seed repeats exactly.
"""

import json
import random
import re
import secrets
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from notifier.base import clock
from notifier.channels.registry import Channels
from notifier.channels.transport import ACCEPTED, ATTEMPT_SECONDS, Outcome, Transport
from notifier.delivery import sender
from notifier.messages.model import Message
from notifier.pipeline.escalator import Escalator
from notifier.pipeline.reviews import Reviews
from notifier.pipeline.worker import Worker
from notifier.settings import load_settings
from notifier.store.database import Database, key
from notifier.store.opening import Store
from notifier.subscriptions.load import load_rules

START = datetime(2026, 7, 1, 17, tzinfo=UTC)
BATCH_SIZES = {"line": 3, "mail": 2, "sms": 1}
_RACY_SCRIPTS = {"commit", "save_episodes", "write", "reserve", "claim", "settle"}
"""Each writes what was worked out from an earlier read, so others may step in before it."""


@dataclass
class Arrival:
    """A message as one recipient got it."""

    at: float
    claimed_at: float
    recipient: str
    message: Message
    key: str
    text: str
    subscribers: dict
    """Whose it was, by id, as the sender's rules had them."""
    is_recorded: bool
    """False if the reply was lost, or its sender died or froze before it could settle."""

    @property
    def peak(self):
        """The highest level that it gives, as the current one or as one that was missed."""
        named = re.search(r"お知らせできなかった間の.*?レベル(.)", self.text)
        return max(self.message.level, int(named[1]) if named else 0)


class Provider(Transport):
    """A server with moods. As `line` it drops a request whose retry key it has seen."""

    threads = 2
    MOODS = {
        "down": Outcome("retry", "HTTP 503"),
        "blocked": Outcome("blocked", "HTTP 401"),
        "throttling": Outcome("retry", "HTTP 429", retry_after=2, throttled=True),
        "losing replies": Outcome("retry", "timed out", perhaps_arrived=True),
        "hung": Outcome("retry", "timed out", perhaps_arrived=True),
    }

    def __init__(self, pool, kind):
        self.pool, self.kind, self.provider = pool, kind, kind
        self.has_buttons = kind == "line"
        self.mood, self.refused, self.texts_by_key = None, set(), {}

    def batch_size(self, recipient):
        return BATCH_SIZES[self.kind]

    def deliver(self, request):
        pool, send = self.pool, self.pool.sending[-1]
        pool.on_the_wire(send)
        is_erratic = self.mood in ("throttling", "losing replies")
        mood = None if is_erratic and pool.random.random() < 0.4 else self.mood
        outcome = self.MOODS.get(mood, ACCEPTED)
        send.seconds = ATTEMPT_SECONDS if mood == "hung" else pool.random.choice([0, 0, 0, 2])
        outcomes = dict.fromkeys(request.recipients, outcome)
        if not mood or (outcome.perhaps_arrived and pool.random.random() < 0.6):
            refused = self.refused & outcomes.keys()
            self._take(request, [it for it in outcomes if it not in refused], send, not mood)
            outcomes |= {it: Outcome("failed", f"{it} is unknown") for it in refused if not mood}
        pool.note(self.kind, mood or "up", *request.recipients, request.message.title, request.key)
        if outcome.perhaps_arrived:
            pool.timed_out_at |= dict.fromkeys(request.recipients, pool.seconds)
        pool.requests.append((send.lease, request))
        pool.sent_late.update(request.recipients if send.is_stale else ())
        return outcomes

    def _take(self, request, recipients, send, is_answered):
        text = request.message.as_sent(late=False, recap=request.recap, link=request.link).body
        if self.kind == "line" and recipients:
            retry_key = request.request_key(recipients)
            is_seen = retry_key in self.texts_by_key
            self.texts_by_key.setdefault(retry_key, []).append((request, text))
            if is_seen:
                return
        for recipient in recipients:
            names = [row.subscriber for row in send.lease.rows if row.recipient == recipient]
            owners = {name: send.rules.subscribers.get(name) for name in names}
            facts = request.message, request.key, text, owners
            is_recorded = is_answered and not send.is_stale
            times = self.pool.seconds, send.claimed_at
            send.arrivals.append(Arrival(*times, recipient, *facts, is_recorded))
            self.pool.arrivals.append(send.arrivals[-1])


class StandInChannels(Channels):
    def __init__(self, settings, providers):
        super().__init__(settings)
        self._stand_ins = providers

    def open(self, url):
        return self._stand_ins[url.partition(":")[0]]


@dataclass
class Send:
    """What one of a sender's threads would be doing."""

    process: object
    lease: object
    attempt: object
    claimed_at: float
    rules: object = None
    result: object = None
    seconds: float = 0
    ends_at: float = 0
    is_stale: bool = False
    arrivals: list = field(default_factory=list)


class Process:
    """One worker. Each of its loops takes a step when it is asked to."""

    def __init__(self, pool, name):
        self.pool, self.name, self.frozen_until, self.running = pool, name, 0, set()
        self.store, self.channels = pool.open_store(), pool.channels
        self.rulebook, self.sends = SimpleNamespace(rules=pool.rules), []
        self.worker = Worker(self.store, self.channels)
        self.reviews = Reviews(self.store, self.worker)
        self.escalator = Escalator(self.store, self.rulebook, self.channels)
        self.sender = sender.Sender(self.store, self.rulebook, self.channels, pool.settings)
        self.sender._threads = SimpleNamespace(run=self._start_send)
        self.loops = [self.decide, self.claim, self.send, self.bring_in_fallbacks, self.escalate]

    def step(self, loop):
        if self.pool.seconds >= self.frozen_until and loop not in self.running:
            self.running.add(loop)
            loop()
            self.running.remove(loop)

    def decide(self):
        self.reviews.step(self.rulebook.rules)
        if undecided := self.pool.undecided[:1]:
            self.worker.decide(undecided[0], self.rulebook.rules)
            self.pool.decided_at.setdefault(undecided[0].id, self.pool.seconds)
            self.pool.undecided = [it for it in self.pool.undecided if it not in undecided]

    def claim(self):
        self.sender.step()
        self.sends = [it for it in self.sends if it.lease.id in self.sender._held]

    def send(self):
        """Makes an attempt. A slow one's result reaches the sender only when its time is up."""
        if unsent := [it for it in self.sends if not it.rules]:
            send = self.pool.random.choice(unsent)
            send.rules = self.rulebook.rules
            self.pool.sending.append(send)
            send.attempt()
            self.pool.sending.pop()
            send.result, send.ends_at = self.sender._done.pop(), self.pool.seconds + send.seconds
        for send in self.sends:
            if send.result and send.ends_at <= self.pool.seconds:
                self.sender._done.append(send.result)
                send.result = None

    def bring_in_fallbacks(self):
        sender.bring_in_fallbacks(self.store, self.rulebook.rules, self.channels)

    def escalate(self):
        self.escalator.step()

    def stop(self, seconds):
        """Stands still for so long, while its leases run out."""
        self.frozen_until = max(self.frozen_until, self.pool.seconds + seconds)
        for send in self.sends:
            send.is_stale = True
            for arrival in send.arrivals:
                arrival.is_recorded = False

    def _start_send(self, attempt):
        self.sends.append(Send(self, attempt.args[0], attempt, self.pool.seconds))


class Pool:
    def __init__(self, site, monkeypatch, seed):
        self.site, self.random, self.seconds = site, random.Random(seed), 0
        self.settings = load_settings()
        self.transcript, self.arrivals, self.requests, self.claims = [], [], [], []
        self.undecided, self.sending, self.processes, self.rules = [], [], [], None
        self.decided_at, self.timed_out_at = {}, {}
        self.sent_late = set()
        """Those whom a frozen sender wrote to, even if LINE dropped it."""
        self.providers = {kind: Provider(self, kind) for kind in BATCH_SIZES}
        self.channels = StandInChannels(self.settings, self.providers)
        self.on_the_wire = self.in_a_race = lambda *_: None
        self._is_racing = False
        self._take_over(monkeypatch, random.Random(seed))
        self.store = self.open_store()
        self.redis = self.store.database.redis
        self.redis.flushall()

    def open_store(self):
        store = Store(self.settings.redis_url.get_secret_value(), self.settings, None)
        self.site.callback(store.database.close)
        return store

    def now(self):
        return START + timedelta(seconds=self.seconds)

    def note(self, *words):
        self.transcript.append(" ".join(map(str, (f"{self.seconds:7.1f}", *words))))

    def load(self, document):
        """Makes these the rules on disk. Each process has its own until it reloads."""
        self.site.file("rules/rules.yaml", json.dumps(document, ensure_ascii=False))
        self.rules = load_rules(self.site.rules, self.channels)
        assert not self.rules.problems

    def accept(self, telegram):
        self.store.inbox.accept(telegram, telegram.model_dump_json(), self.now(), None)
        self.undecided.append(telegram)

    def step(self):
        """Some loop of some process takes a step."""
        process = self.random.choice(self.processes)
        process.step(self.random.choices(process.loops, [2, 4, 4, 1, 1])[0])

    def run(self, seconds):
        """Time passes, and every loop keeps up with it."""
        end = self.seconds + seconds
        while self.seconds < end:
            for process in self.random.sample(self.processes, len(self.processes)):
                for loop in (*process.loops, process.send, process.claim):
                    process.step(loop)
            is_busy = self.undecided or self.redis.exists(key("lanes"))
            is_sending = any(it.sends for it in self.processes)
            tick = 1 if is_busy else 3 if is_sending else 15
            self.seconds += min(tick, max(0, end - self.seconds))

    def is_idle(self):
        is_sending = any(it.sends for it in self.processes)
        has_turns = self.store.episodes.due(1)
        return self.store.outbox.is_idle() and not (is_sending or self.undecided or has_turns)

    def _take_over(self, monkeypatch, ids):
        run = Database.run

        def run_now(database, script, client=None, /, **arguments):
            if script in _RACY_SCRIPTS and not self._is_racing:
                self._is_racing = True
                self.in_a_race(script)
                self._is_racing = False
            now = round(self.now().timestamp() * 1000)
            found = run(database, script, client, **arguments, now=now)
            if script == "claim":
                self._note_claim(json.loads(found)[0])
            return found

        monkeypatch.setattr(Database, "run", run_now)
        monkeypatch.setattr(clock, "now", self.now)
        monkeypatch.setattr(time, "monotonic", lambda: 1000 + self.seconds)
        monkeypatch.setattr(secrets, "token_hex", lambda size: ids.randbytes(size).hex())
        monkeypatch.setattr(random, "random", ids.random)
        monkeypatch.setattr(sender, "_POLL_SECONDS", 0)

    def _note_claim(self, leases):
        """Keeps the state of each lease, with those of the groups that it left in its lane."""
        for _, lane, state, *_ in leases:
            left = self.redis.zrange(key("ready", lane), 0, -1)
            states = [self.redis.hget(key("group", it), "state") for it in left]
            self.claims.append((lane, state, states))
