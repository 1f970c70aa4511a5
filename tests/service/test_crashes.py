"""Faults at random moments of floods. `make chaos` runs many; see docs/operations.md."""

import logging
import os
import random
import re
import time
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import replace
from itertools import count, cycle

from notifier.alerting.questions import questions_of
from notifier.areas import tables
from notifier.base import clock
from notifier.channels.registry import Channels
from notifier.pipeline import announcing
from notifier.settings import load_settings
from notifier.store.database import key
from notifier.store.episodes import episode_id
from notifier.subscriptions.load import load_rules
from tests.support.havoc import Havoc, answer_at_desk, persist
from tests.support.providers import line_id, slack_path
from tests.support.servers import Replicated
from tests.support.site import levels, subscriber
from tests.support.telegrams import KOMAE
from tests.support.waiting import wait_for

log = logging.getLogger(__name__)

MIX = {
    "kill_worker": 20,
    "cut_connections": 10,
    "restart_replica": 7,
    "restart_sentinel": 4,
    "restart_master": 3,
    "kill_master": 2,
    "freeze_master": 2,
    "switch_master": 2,
}
FAULTS = int(os.environ.get("NOTIFIER_TEST_FAULTS", len(MIX)))
SEED = int(os.environ.get("NOTIFIER_TEST_SEED", 20260529))
HELP = "【応援が必要】"
CODES = (30, 40, 51, 53, 41, 22, 30, 21)
AUDIENCE = {
    "line": [*map(line_id, range(700)), *(line_id(number, "C") for number in range(10))],
    "mail": [f"user{number}@example.jp" for number in range(280)],
    "slack": [slack_path(number) for number in range(10)],
}
OTHER_RIVERS = [code for code, it in tables.sections().items() if KOMAE not in it.municipalities]


def faults(chance):
    """Every kind once, and then by the mix."""
    drawn = chance.choices(list(MIX), list(MIX.values()), k=max(0, FAULTS - len(MIX)))
    return [*MIX, *drawn][:FAULTS]


class AskedHome:
    """Has one flood after another on a river of its own, and answers in every third.

    An answer excuses a second flood of the same level, and an unanswered question lasts into the
    next flood. So each flood ends with an answer, and the episode is then made to close.
    """

    def __init__(self, number, site, line, smtp):
        self.name, self._number, self._river = f"asked-{number}", number, OTHER_RIVERS[number]
        self._site, self._line, self._smtp = site, line, smtp
        self._carer, self._director = line_id(1000 + number), line_id(2000 + number)
        self._owner = f"owner{number}@example.jp"
        self.tally, self.is_last_flood = Counter(), False

    def rule(self):
        steps = [
            {"after": "3s", "to": [{"line": self._director}]},
            {"after": "5s", "to": [{"mail": self._owner}]},
        ]
        confirm = {"remind": "2s", "escalate": steps}
        return subscriber(self.name, {"line": self._carer}, sections=[self._river], confirm=confirm)

    def story(self):
        """Yields whenever it must wait."""
        for flood in count(self._number):
            before = self._heard()
            yield from self._tell(30, 2 * flood + 1, level=3)
            if flood % 3:
                yield from self._until(lambda: self._episode().state == "unanswered")
                yield from self._until(self._has_nothing_waiting)
                heard = self._heard() - before
                assert heard.keys() == {"reminders", "line_steps", "mail_steps"}, (self.name, heard)
                assert heard["line_steps"] == 1, (self.name, heard)
            persist(lambda: answer_at_desk(self._site.store, self.name))
            yield from self._until(self._has_nothing_waiting)
            self.tally += self._heard() - before
            self.tally["unanswered" if flood % 3 else "answered"] += 1
            yield from self._tell(10, 2 * flood + 2, level=0)
            yield from self._until(lambda: not self._episode().level(clock.now()))
            yield from self._until(self._has_nothing_waiting)
            yield from self._until(self._has_closed)
            if self.is_last_flood:
                return

    def check_record(self, records, episodes):
        """A reminder may give way to the next, or to the answer, but none may just vanish."""
        reminders = sum(episode.round for episode in episodes)
        recorded = {it.received_at for it in records if it.about.reason == "reminder"}
        assert len(recorded) == reminders, f"{self.name} lost a reminder"
        asked = [it for episode in episodes for it in questions_of(episode, is_closed=True)]
        floods = self.tally["answered"] + self.tally["unanswered"]
        assert [it.state for it in asked] == ["ok"] * floods, f"{self.name} lost an answer"
        given_up = [it.round for it in episodes if it.notices[0].went_unanswered]
        assert given_up == [3] * len(given_up)
        assert len(given_up) >= self.tally["unanswered"]
        self.tally.update(reminders_due=reminders, given_up=len(given_up))

    def _tell(self, code, serial, level):
        def count_told():
            titles = self._line.titles(self._carer)
            return levels(it for it in titles if "再通知" not in it).count(level)

        before = count_told()
        persist(lambda: self._site.submit(code, serial, at=serial / 10, section=self._river))
        yield from self._until(lambda: count_told() > before)

    def _until(self, condition):
        deadline = time.monotonic() + 60
        while not persist(condition):
            assert time.monotonic() < deadline, f"{self.name} waits in vain"
            yield True

    def _episode(self):
        return self._site.store.episodes.of(self.name).episode

    def _has_nothing_waiting(self):
        waiting = self._site.store.outbox.waiting()
        return all(row.subscriber != self.name for it in waiting for row in it.rows)

    def _has_closed(self):
        """Runs the timer out, since the store's clock cannot be moved on by a day."""
        redis = self._site.store.database.redis
        redis.zadd(key("episodes", "due"), {episode_id(self.name, False): 1}, xx=True)
        return not self._episode().notices

    def _heard(self):
        return Counter(
            reminders=sum("再通知" in it for it in self._line.titles(self._carer)),
            line_steps=sum("応答なし" in it for it in self._line.titles(self._director)),
            mail_steps=sum("応答なし" in it for it in self._smtp.titles(self._owner)),
        )


class OrderedHome(AskedHome):
    """Gets one order after another, calls for help, and then hears that the order was an error."""

    rules = None

    def rule(self):
        steps = [{"after": "1h", "to": [{"line": self._director}]}]
        return super().rule() | {"confirm": {"remind": "1h", "escalate": steps}}

    def story(self):
        order = announcing.Wish(
            self.name, "order", level=4, hazard="river", subscribers=[self.name]
        )
        for number in count(1):
            self._announce(replace(order, text=f"order {number}"))
            yield from self._heard_of(self._carer, "発令", number)
            yield from self._until(lambda: self._episode().waiting)
            calls = self._count(self._director, HELP)
            persist(lambda: answer_at_desk(self._site.store, self.name, "help"))
            yield from self._heard_of(self._director, HELP, calls + 1)
            self._announce(announcing.Wish(self.name))
            yield from self._heard_of(self._carer, "誤りでした", number)
            yield from self._until(self._has_nothing_waiting)
            assert persist(self._episode).state == "help", f"{self.name} lost a call for help"
            ends = self._count(self._director, "応援要請の終了")
            persist(lambda: answer_at_desk(self._site.store, self.name))
            yield from self._heard_of(self._director, "応援要請の終了", ends + 1)
            yield from self._until(self._has_nothing_waiting)
            yield from self._until(self._has_closed)
            self.tally["orders_with_help_and_retraction"] += 1
            if self.is_last_flood:
                return

    def check_record(self, records, episodes):
        """A call that is retried after the retraction has new words, and so may come twice."""
        rounds = self.tally["orders_with_help_and_retraction"]
        tags = [it[1 : it.index("】")] for it in self._line.titles(self._carer)]
        assert tags == ["発令", "取消・誤りでした"] * rounds, self.name
        calls = {it.received_at: it.attempts for it in records if it.about.reason == "help"}
        assert len(calls) == rounds <= self._count(self._director, HELP) <= sum(calls.values())
        self.tally["help_repeats"] = self._count(self._director, HELP) - rounds
        assert [[it.choice for it in each.answers] for each in episodes] == [
            ["help", "ok"]
        ] * rounds

    def _announce(self, wish):
        store, settings = self._site.store, load_settings()
        rules = self.rules = self.rules or load_rules(settings.rules, Channels(settings))
        shown = persist(lambda: announcing.preview(wish, store, rules, clock.now()))
        persist(lambda: announcing.send(shown.announcements, store, clock.now()))

    def _heard_of(self, reader, words, times):
        return self._until(lambda: self._count(reader, words) >= times)

    def _count(self, reader, words):
        return sum(words in it for it in self._line.titles(reader))


def audience_rules():
    yield from (subscriber(it, f"slack://{it}", updates="all") for it in AUDIENCE["slack"])
    for channel in ("line", "mail"):
        to = [{channel: name} for name in AUDIENCE[channel]]
        for first in range(0, len(to), 10):
            yield subscriber(f"{channel}-{first}", *to[first : first + 10], updates="all")


def wreak(site, servers, homes):
    """Returns the faults by kind, and the serial of the last telegram."""
    chance, tally, codes, serial = random.Random(SEED), Counter(), cycle(CODES), 0
    stories = [home.story() for home in homes]

    def go_on():
        return [story for story in stories if next(story, False)]

    def has_work():
        return any(it.depth_and_age(clock.now())[0] for it in (site.store.inbox, site.store.outbox))

    with closing(Havoc(site, servers, chance, workers=3)) as havoc:
        go_on()
        for fault in faults(chance):
            if chance.random() < 0.3 or not serial or not persist(has_work):
                facts = next(codes), (serial := serial + 1)
                persist(lambda facts=facts: site.submit(*facts, at=facts[1] / 10))
            time.sleep(chance.uniform(0, 0.25))
            tally["in_mid_work"] += persist(has_work)
            tally[fault] += 1
            log.warning(fault)
            getattr(havoc, fault)()
            go_on()
        for home in homes:
            home.is_last_flood = True
        wait_for(lambda: not go_on(), 240)
        wait_for(lambda: not persist(has_work), 120)
        assert not havoc.complaints()
    return tally, serial


def serial_in(text):
    return int(re.search(r"第(\d+)号", text)[1])


def serials_received(line, smtp, slack):
    received = defaultdict(list)
    received |= {each: list(map(serial_in, line.texts[each])) for each in AUDIENCE["line"]}
    received |= {each: [serial_in(str(it)) for it in posts] for each, posts in slack.posts.items()}
    for mail in smtp.mails:
        if mail.recipients[0] in AUDIENCE["mail"]:
            serial = serial_in(mail.part("plain"))
            for each in mail.recipients:
                received[each].append(serial)
    return received


def check_notices(received, records, last):
    superseded, tally = defaultdict(set), Counter()
    for record in (record for record in records if record.result == "superseded"):
        for row in record.rows:
            superseded[row.recipient or row.subscriber].add(record.about.serial)
    for channel, names in AUDIENCE.items():
        for name in names:
            serials = received[name]
            assert serials == sorted(serials), f"{name} had an older notice after a newer"
            assert serials[-1] == last, f"{name} lacks the last notice"
            assert superseded[name].union(serials) == set(range(1, last + 1)), f"{name} lost one"
            tally["due"] += last
            tally[f"{channel}_received"] += len(set(serials))
            tally[f"{channel}_repeats"] += len(serials) - len(set(serials))
            tally["superseded_unsent"] += len(superseded[name].difference(serials))
    return tally


def unexplained_line_repeats(received, records):
    """LINE drops a retry. A second copy may only be the correction that follows a stalled send."""
    repeats = Counter((name, serial) for name in AUDIENCE["line"] for serial in received[name])
    repeats -= Counter(repeats.keys())
    corrections = (it for it in records if it.cause.startswith("sent again"))
    return repeats - Counter(
        (row.recipient, it.about.serial) for it in corrections for row in it.rows
    )


def test_faults_lose_no_notice_reminder_step_or_answer(site, line, smtp, slack):
    line.latency = smtp.latency = slack.latency = 0.05
    homes = [AskedHome(number, site, line, smtp) for number in range(9)]
    homes += [OrderedHome(number, site, line, smtp) for number in range(9, 12)]
    site.write_rules(*audience_rules(), *(home.rule() for home in homes))
    started_at = time.monotonic()
    with closing(Replicated(site.folder)) as servers:
        site.set(redis_url=servers.url, lease_seconds=2)
        done, last = wreak(site, servers, homes)
        records, closed = list(site.store.history.records()), list(site.store.episodes.closed())
        reported = Counter(incident.kind for incident in site.store.liveness.incidents("0"))
    print(f"\n{FAULTS} faults, seed {SEED}, {time.monotonic() - started_at:.0f} s: {dict(done)}")

    assert not [record for record in records if record.result == "failed"]
    received = serials_received(line, smtp, slack)
    notices = check_notices(received, records, last)
    print(f"{last} telegrams: {dict(notices)}")
    for home in homes:
        own = [it for it in records if any(row.subscriber == home.name for row in it.rows)]
        home.check_record(own, [it.episode for it in closed if it.subscriber == home.name])
    questions = sum((home.tally for home in homes), Counter())
    print(f"questions: {dict(questions)}")
    assert reported["unanswered"] == questions["given_up"]
    assert not unexplained_line_repeats(received, records)
