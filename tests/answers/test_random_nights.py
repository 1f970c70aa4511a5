"""Seeded random nights on the real store, one step at a time, with links, drills and phones.

Only the providers are left out: every message is accepted at once. NOTIFIER_TEST_STORED_NIGHTS
says how many nights. tests/alerting/test_random_nights.py checks the episode's own rules.
"""

import os
import random
from datetime import timedelta

import pytest

from notifier.alerting.answers import Answer
from notifier.base import clock
from notifier.channels.registry import Channels
from notifier.channels.transport import ACCEPTED, Transport
from notifier.channels.twilio.calls import Calls
from notifier.delivery.courier import Courier
from notifier.delivery.tokens import Shown, read_token
from notifier.pipeline.answers import episode_at_desk, record_answer
from notifier.pipeline.drills import drill_telegram, scene_for
from notifier.pipeline.escalator import Escalator
from notifier.pipeline.worker import Worker
from notifier.settings import load_settings
from notifier.telegram.model import Drill
from tests.support.outbox import claim
from tests.support.rule_files import load
from tests.support.site import NOWHERE, subscriber
from tests.support.telegrams import START, telegram, warning
from tests.support.twilio import CALL_URL

NIGHTS = int(os.environ.get("NOTIFIER_TEST_STORED_NIGHTS", "2"))
NURSE, DIRECTOR = "+819011112222", "+819033334444"
RIVER_CODES = {0: 10, 2: 20, 3: 30, 4: 40, 5: 51}


def chat(name):
    return f"json://127.0.0.1:1/{name}"


class StoredNight:
    def __init__(self, site, monkeypatch, seed):
        self.site, self.episodes, self.random = site, site.store.episodes, random.Random(seed)
        self.now, self.sent, self.levels, self.drill, self.serial = START, [], {}, None, 0
        monkeypatch.setattr(clock, "now", lambda: self.now)
        monkeypatch.setattr(Calls, "pace", lambda *_: "")
        monkeypatch.setattr(Calls, "calls_an_hour", 1000)
        monkeypatch.setattr(Transport, "deliver", lambda _, request: self.accept(request))
        site.set(public_url=NOWHERE)
        site.channels["phone"] = CALL_URL
        self.edit_rules()

    def accept(self, request):
        self.sent.append(request)
        return dict.fromkeys(request.recipients, ACCEPTED)

    def edit_rules(self):
        steps = [[chat("director"), {"phone": DIRECTOR}], [chat("neighbour")]]
        self.random.shuffle(steps)
        escalate = [{"after": f"{7 * n}m", "to": to} for n, to in enumerate(steps, 1)]
        confirm = {"escalate": escalate, "by": self.random.choice(["any", "any", "each"])}
        home = subscriber("home", chat("nurse"), {"phone": NURSE}, hazards="all", confirm=confirm)
        self.site.write_rules(home, operator=[chat("operator")])
        self.restart()

    def restart(self):
        store, channels = self.site.store, Channels(load_settings())
        self.rules, self.worker = load(self.site), Worker(store, channels)
        self.courier, self.escalator = Courier(store, channels), Escalator(store, None, channels)

    def warn(self):
        """Like each event, it returns whether it concerns the drill, and whether it is no rise."""
        hazard = self.random.choice(["river", "heavy_rain", "landslide"])
        level, before = self.random.choice([0, 2, 3, 3, 4, 5]), self.levels.get(hazard, 0)
        self.levels[hazard], self.serial = level, self.serial + 1
        if hazard == "river":
            news = telegram(RIVER_CODES[level], self.serial, at=self.now)
        else:
            news = warning(level, self.now, hazard=hazard)
        self.worker.decide(news, self.rules)
        return False, level <= before

    def run_drill(self):
        if not self.drill or self.random.random() < 0.4:
            self.drill, self.stages = Drill(id=f"{len(self.sent):012x}", subscribers=("home",)), [0]
        self.stages.append(self.random.choice([2, 3, 4, 5]))
        scene = scene_for(self.rules.subscribers["home"], 3, None, None)
        self.worker.decide(drill_telegram(self.drill, scene, self.stages[1:], self.now), self.rules)
        return True, self.stages[-1] <= self.stages[-2]

    def tap(self):
        """Answers by any link that was ever sent, for its own message or for the page as it is."""
        if not (asking := [it for it in self.sent if it.ask and it.ask.link]):
            return None
        request = self.random.choice([asking[-1], self.random.choice(asking)])
        [site], reader = read_token(request.ask.link.rpartition("/")[2], self.episodes)
        shown = self.random.choice([None, Shown.read(request.ask.shown).telegrams])
        saw = None if shown else site.episode.last_number
        choice = self.random.choice(["ok", "done", "help"])
        answer = Answer(choice=choice, at=self.now, via="link", destination_id=reader, saw=saw)
        after = record_answer(self.episodes, site, answer, shown)
        assert choice != "help" or after.episode.state == "help"
        return request.message.drill, False

    def desk(self):
        if not (site := episode_at_desk(self.episodes, "home")):
            return None
        assert not (site.episode.is_drill and max(self.levels.values(), default=0) >= 3)
        choice = self.random.choice(["ok", "done", "undo"])
        record_answer(self.episodes, site, Answer(choice=choice, at=self.now, via="command"))
        return site.episode.is_drill, False

    def settle(self):
        """Takes turns and sends until nothing is left. Returns what was sent."""
        start = len(self.sent)
        while True:
            self.escalator.take_turns(self.episodes.ids(), self.rules)
            if not (leases := claim(self.site)):
                return self.sent[start:]
            self.site.store.outbox.settle([self.courier.attempt(it, self.rules) for it in leases])

    def run(self):
        actions = [self.warn, self.run_drill, self.tap, self.desk, self.edit_rules, self.restart]
        for _ in range(25):
            self.now += timedelta(minutes=self.random.choice([1, 2, 6, 20, 70]))
            self.settle()
            before = [self.episodes.of("home", is_drill=it).episode for it in (False, True)]
            concerns = self.random.choices(actions, [8, 3, 6, 2, 1, 1])[0]()
            sent = self.settle()
            if concerns:
                is_drill, is_fall = concerns
                other = self.episodes.of("home", is_drill=not is_drill).episode
                assert other.model_dump() == before[not is_drill].model_dump()
                assert all(it.message.drill == is_drill for it in sent)
                assert all(("【訓練" in it.message.title) == is_drill for it in sent)
                assert not (is_fall and any({NURSE, DIRECTOR} & set(it.recipients) for it in sent))
            needs_help = self.episodes.of("home").episode.state == "help"
            assert self.episodes.counts()["help"] == needs_help
            assert self.operator_knows_of_call() == needs_help
        assert self.site.store.outbox.is_idle()
        kinds = {it.kind for it in self.site.store.liveness.incidents(after="0")}
        assert kinds <= {"help", "unanswered"}

    def operator_knows_of_call(self):
        reports = (it.message for it in self.sent if it.message.title.startswith("【応援"))
        return [it.reason for it in reports if it.language == "en"][-1:] == ["help"]


@pytest.mark.parametrize("seed", range(NIGHTS))
def test_a_random_night(site, monkeypatch, seed):
    StoredNight(site, monkeypatch, seed).run()
