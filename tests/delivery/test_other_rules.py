"""Workers whose rules or readings are out of date for a while lose nothing and repeat nothing."""

from datetime import timedelta

import pytest

from notifier.base import clock
from notifier.channels.registry import Channels
from notifier.delivery.courier import Courier
from notifier.delivery.posting import follower
from notifier.delivery.sender import bring_in_fallbacks
from notifier.pipeline.reviews import Reviews
from notifier.pipeline.worker import Worker
from notifier.settings import load_settings
from notifier.store.database import key
from notifier.store.writes import Writes
from tests.support.outbox import claim
from tests.support.providers import line_id
from tests.support.rule_files import load
from tests.support.site import levels, subscriber
from tests.support.telegrams import CHOFU, KOMAE, telegram, warning


@pytest.fixture(autouse=True)
def nothing_waits(monkeypatch):
    monkeypatch.setattr("notifier.delivery.regrouping.RULES_CATCH_UP", timedelta())
    monkeypatch.setattr("notifier.pipeline.reviews._COMPARE_SECONDS", 0)


class Process:
    """A worker that keeps these rules, and whose parts each take a step when asked to."""

    def __init__(self, site, *subscribers):
        site.write_rules(*subscribers)
        self.site, self.rules, self.channels = site, load(site), Channels(load_settings())
        self.worker = Worker(site.store, self.channels)
        self.reviews = Reviews(site.store, self.worker)

    def decide(self, *telegrams):
        for each in telegrams:
            self.worker.decide(each, self.rules)

    def attempt(self, leases):
        courier = Courier(self.site.store, self.channels)
        self.site.store.outbox.settle([courier.attempt(it, self.rules) for it in leases])

    def send(self):
        while leases := claim(self.site):
            self.attempt(leases)

    def bring_in_fallbacks(self):
        bring_in_fallbacks(self.site.store, self.rules, self.channels)

    def review_and_send(self):
        while self.reviews.step(self.rules):
            pass
        self.send()

    def run_out(self, timers):
        redis = self.site.store.database.redis
        for name in redis.zrange(key(timers), 0, -1):
            redis.zadd(key(timers), {name: 0})


@pytest.mark.parametrize("survivor", ["old", "new"])
def test_a_sender_that_has_not_seen_a_rename_drops_no_notice(site, webhook, survivor):
    pool = {name: Process(site, subscriber(name, webhook.to())) for name in ("old", "new")}
    pool["old"].review_and_send()
    pool["new"].decide(telegram(40, 1), telegram(10, 2))
    pool["old"].send()
    pool[survivor].review_and_send()
    assert levels(webhook.titles()) == [4, 0]


def test_a_fallback_is_brought_in_though_a_worker_has_not_seen_a_rename(site, smtp, webhook):
    def home(name):
        return subscriber(name, {"mail": "night@example.jp"}, fallback=[webhook.to()])

    old, new = Process(site, home("old")), Process(site, home("new"))
    smtp.refusals["night@example.jp"].append("550 mailbox unavailable")
    new.decide(telegram(40, 1))
    new.send()
    old.bring_in_fallbacks()
    new.run_out("fallbacks")
    new.bring_in_fallbacks()
    new.send()
    assert levels(webhook.titles()) == [4]


def test_a_fallback_that_is_brought_in_under_an_old_id_hears_the_end(
    site, smtp, webhook, monkeypatch
):
    def home(name):
        return subscriber(name, {"mail": "night@example.jp"}, fallback=[webhook.to()])

    old, new = Process(site, home("old")), Process(site, home("new"))
    smtp.refusals["night@example.jp"].append("550 mailbox unavailable")
    old.decide(telegram(40, 1))
    old.send()
    bring_in = site.store.outbox.bring_in

    def after_a_review(*writes):
        new.review_and_send()
        bring_in(*writes)

    monkeypatch.setattr(site.store.outbox, "bring_in", after_a_review)
    old.bring_in_fallbacks()
    new.send()
    new.review_and_send()
    new.decide(telegram(10, 2))
    new.send()
    assert levels(webhook.titles()) == [4, 0]


def test_a_fallback_hears_the_end_though_its_site_left_and_came_back_under_a_new_id(
    site, smtp, webhook
):
    def home(name):
        ways = {"fallback": [webhook.to()], "confirm": True}
        return Process(site, subscriber(name, {"mail": "night@example.jp"}, **ways))

    smtp.refusals["night@example.jp"].append("550 mailbox unavailable")
    old = home("old")
    old.decide(telegram(40, 1, at=clock.now()))
    old.send()
    old.bring_in_fallbacks()
    old.send()
    without = Process(site, subscriber("other", {"mail": "other@example.jp"}))
    for process in (without, without, new := home("new")):
        process.review_and_send()
    new.decide(telegram(10, 2, at=clock.now()))
    new.send()
    assert levels(webhook.titles()) == [4, 0]


def test_a_late_lifting_is_corrected_though_its_site_has_been_renamed(site, webhook):
    old, new = (Process(site, subscriber(name, webhook.to())) for name in ("old", "new"))
    old.decide(telegram(40, 1))
    old.send()
    old.decide(telegram(10, 2))
    [lease] = claim(site)

    def freezes(*request):
        old.run_out("later")
        new.decide(telegram(30, 1, at=60))
        new.send()
        Process(site, subscriber("new", webhook.to()), subscriber("other")).review_and_send()
        patch.setattr("time.monotonic", lambda: lease.lapses_at + 1)
        return Courier._deliver(courier, *request)

    courier = Courier(site.store, old.channels)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(courier, "_deliver", freezes)
        result = courier.attempt(lease, old.rules)
    site.store.outbox.settle([result])
    new.review_and_send()
    assert levels(webhook.titles()) == [4, 3, 0, 3]


def test_a_site_whose_rename_an_old_worker_undid_is_not_asked_afresh(site, webhook):
    def home(name, *readers):
        return Process(site, subscriber(name, *map(webhook.to, readers), confirm=True))

    first = home("old", "nurse")
    first.decide(telegram(40, 1, at=clock.now()))
    first.send()
    for process in (home("new", "nurse"), first, home("new", "nurse", "cook")):
        process.review_and_send()
    assert levels(webhook.titles("nurse")) == levels(webhook.titles("cook")) == [4]


def test_a_site_whose_rename_is_undone_takes_back_its_own_row_of_a_shared_address(site, webhook):
    def sharing(*names):
        return Process(site, *(subscriber(name, webhook.to()) for name in names))

    first = sharing("gone", "home")
    first.decide(flood := telegram(40, 1))
    first.send()
    for process in (sharing("gone", "renamed"), last := sharing("home")):
        process.worker.review(flood.topic, process.rules)
    last.send()
    last.decide(telegram(51, 2))
    last.send()
    assert levels(webhook.titles()) == [4, 5]


@pytest.mark.parametrize("level", [3, 4, 5])
def test_a_site_that_is_moved_hears_of_each_place_once(site, webhook, level):
    def at(place):
        return Process(site, subscriber("home", webhook.to(), municipalities=[place], **rain))

    rain = {"hazards": ["heavy_rain"]}
    at(CHOFU).decide(warning({f"{CHOFU}00": 4, f"{KOMAE}00": level}, clock.now()))
    for place in (CHOFU, KOMAE) * 3:
        at(place).review_and_send()
    assert [title.split()[0] for title in webhook.titles()] == ["【発表】調布市", "【発表】狛江市"]


def test_a_shared_address_never_has_a_lifting_as_the_last_word_on_a_new_flood(site, webhook):
    early = subscriber("early", webhook.to(), min_level=2)
    late = subscriber("late", webhook.to(), min_level=4, language="en")
    process = Process(site, early, late)
    process.decide(telegram(40, 1))
    process.send()
    process.decide(telegram(10, 2), telegram(30, 1, at=60))
    held = []
    while leases := claim(site):
        held += [it for it in leases if it.rows[0].subscriber == "late"]
        process.attempt(it for it in leases if it not in held)
    process.attempt(held)
    process.send()
    assert "3" in webhook.titles()[-1]


def test_a_shared_address_gets_no_outdated_lifting_though_a_threshold_is_raised(site, webhook):
    def sites(min_level):
        late = subscriber("late", webhook.to(), min_level=min_level, language="en")
        return Process(site, subscriber("early", webhook.to()), late)

    before, after = sites(3), sites(4)
    before.decide(telegram(40, 1))
    before.send()
    before.decide(telegram(10, 2), telegram(30, 1, at=60))
    held = []
    while leases := claim(site):
        held += [it for it in leases if it.rows[0].subscriber == "late"]
        before.attempt(it for it in leases if it not in held)
    after.attempt(held)
    after.send()
    assert "解除" not in webhook.titles()[-1]


def test_a_fallback_for_a_send_that_hangs_starts_from_what_holds_now(site, webhook):
    process = Process(site, subscriber("home", webhook.to(), fallback=[webhook.to("night")]))
    process.decide(telegram(40, 1))
    assert claim(site)
    process.decide(telegram(10, 2), telegram(30, 1, at=60))
    process.run_out("fallbacks")
    process.bring_in_fallbacks()
    process.send()
    assert levels(webhook.titles("night")) == [3]


def test_a_fallback_gets_no_lifting_once_the_next_flood_has_begun(site, webhook):
    process = Process(site, subscriber("home", webhook.to(), fallback=[webhook.to("night")]))
    process.decide(telegram(40, 1))
    process.send()
    process.decide(telegram(10, 2))
    assert claim(site)
    process.decide(telegram(30, 1, at=60))
    process.run_out("fallbacks")
    process.bring_in_fallbacks()
    process.send()
    assert levels(webhook.titles("night")) == [3]


def test_a_fallbacks_retry_keeps_its_text_through_a_telegram_that_changes_nothing(site, line):
    fallback = [{"line": line_id(1)}]
    process = Process(site, subscriber("home", {"line": line_id(2)}, fallback=fallback))
    process.decide(telegram(40, 1))
    assert claim(site)
    process.run_out("fallbacks")
    process.bring_in_fallbacks()
    [lease] = claim(site)
    line.script.append((429, b"", {}))
    process.attempt([lease])
    process.decide(telegram(40, 2))
    [lease] = claim(site)
    process.decide(telegram(40, 3))
    process.attempt([lease._replace(stamp="newer")])
    assert "前の通知が届いていない" not in "".join(line.texts[line_id(1)])
    assert levels(line.titles(line_id(1))) == [4]


def test_a_follower_that_has_just_been_brought_in_keeps_no_old_entries_in_the_log(site, webhook):
    process = Process(site, subscriber("home", webhook.to(), fallback=[webhook.to("night")]))
    process.decide(first := telegram(30, 1), telegram(40, 2))
    process.send()
    home = process.rules.subscribers["home"]
    site.store.outbox.bring_in(Writes(list(follower(home, *home.fallback, first.topic, None))), {})
    process.decide(telegram(51, 3))
    assert not site.store.topics.log(first.topic, "now").earlier
    process.send()
    assert levels(webhook.titles("night")) == [5]
