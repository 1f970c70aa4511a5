"""The delivery promise, through the whole service."""

import time
from contextlib import closing

import pytest
from redis import RedisError

from notifier.base import net
from notifier.channels.registry import Channels
from notifier.delivery import courier
from notifier.pipeline.worker import Worker
from notifier.settings import load_settings
from notifier.store.outbox import Outbox
from notifier.store.records import REGROUP
from tests.support.outbox import claim
from tests.support.providers import line_id
from tests.support.rule_files import load
from tests.support.site import levels, subscriber
from tests.support.telegrams import KAWASAKI, TSURUMI, telegram
from tests.support.waiting import wait_for
from tests.support.web import HANG, SLOW, WebServer

USER, NIGHT = line_id(1), "night@example.jp"


def results(site):
    return [(row["level"], row["result"]) for row in site.history("--subscriber", "home")]


def test_one_channels_failures_repeat_nothing_on_another(site, smtp, slack):
    site.write_rules(subscriber("home", {"mail": NIGHT}, "slack"))
    slack.script.extend([500, 500])
    site.serve()
    site.tell(40)
    assert levels(smtp.titles(NIGHT)) == levels(slack.titles()) == [4]
    assert [row["attempts"] for row in site.history()] == [1, 3]


def test_any_other_apprise_url_is_retried(site, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    webhook.script.append(503)
    site.serve()
    site.tell(40)
    assert levels(webhook.titles()) == [4]


def test_any_other_apprise_url_is_not_retried_after_a_lasting_refusal(site, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    webhook.always = 400
    site.serve()
    site.tell(40)
    assert results(site) == [(4, "failed")]


def test_a_newer_level_goes_at_once_and_the_older_never_after_it(site, line):
    site.write_rules(subscriber("home", {"line": USER}, actions={3: "2階へ", 4: "点呼"}))
    line.script.append((500, b"", {"Retry-After": 3000}))
    site.serve()
    site.submit(30, 1)
    wait_for(lambda: site.status()["retrying"])
    site.tell(40, 2)
    assert results(site) == [(3, "superseded"), (4, "delivered")]
    [text] = line.texts[USER]
    assert all(words in text for words in ("前の通知が届いていない", "2階へ", "点呼"))


def test_notices_that_have_not_failed_all_arrive_in_order(site, line):
    site.write_rules(subscriber("home", {"line": USER}))
    line.script.append(SLOW)
    site.serve()
    for serial, code in enumerate((30, 40, 51, 22, 10), 1):
        site.submit(code, serial)
    site.wait_until_decided()
    line.release()
    site.settle()
    assert levels(line.titles(USER)) == [3, 4, 5, 2, 0]


def test_a_notice_that_has_waited_over_a_minute_gives_way(site, line, later):
    site.write_rules(subscriber("home", {"line": USER}))
    line.script.append(SLOW)
    site.serve()
    for serial, code in enumerate((30, 40, 51), 1):
        site.submit(code, serial)
    site.wait_until_decided()
    wait_for(lambda: line.requests)
    later(seconds=61)
    line.release()
    site.settle()
    assert results(site) == [(3, "delivered"), (4, "superseded"), (5, "delivered")]


def test_another_river_or_a_drill_replaces_nothing(site, line):
    site.write_rules(subscriber("home", {"line": USER}, municipalities=[KAWASAKI], drills=True))
    line.script.append(500)
    site.serve()
    site.submit(30, 1)
    wait_for(lambda: line.requests)
    site.submit(40, 2, status="訓練")
    site.tell(51, 2, section=TSURUMI)
    assert sorted(levels(line.titles(USER))) == [3, 4, 5]


def test_higher_levels_go_first_and_pull_their_predecessors_along(site, smtp):
    site.set(mail_connections=1)
    site.write_rules(subscriber("home", {"mail": NIGHT}, prefectures=[13, 14], min_level=2))
    smtp.hangs = True
    site.serve()
    site.submit(20, 1, section="830304000100")
    wait_for(lambda: smtp.attempts)
    site.submit(20, 1)
    site.submit(40, 1, section=TSURUMI)
    site.submit(51, 2)
    site.wait_until_decided()
    smtp.hangs = False
    site.settle()
    assert levels(smtp.titles(NIGHT)) == [2, 2, 5, 4]


def test_behind_a_backlog_of_telegrams_sending_slows_but_goes_on(site, line):
    site.write_rules(*(subscriber(f"{n}", {"line": line_id(n, "C")}) for n in range(5)))
    settings = load_settings()
    for serial in range(1, 53):
        site.submit(30, serial)
    worker, rules = Worker(site.store, Channels(settings)), load(site)

    def decide_and_claim(serial):
        worker.decide(telegram(30, serial), rules)
        return len(claim(site))

    assert [decide_and_claim(1), decide_and_claim(2)] == [1, 4]


def test_http_goes_through_the_machines_proxy(site, line, monkeypatch):
    with closing(WebServer()) as proxy:
        proxy.always = 200, {}
        monkeypatch.setattr(net, "_pool", net._pool.__wrapped__)
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        site.write_rules(subscriber("home", {"line": USER}))
        site.run("test")
    sent = [request.path for request in proxy.requests if request.method == "POST"]
    assert sent == [f"{line.url}/v2/bot/message/multicast"]
    assert not line.requests


def test_a_hanging_provider_holds_up_no_other(site, line, smtp, webhook):
    hanging = WebServer()
    site.callback(hanging.close)
    line.always = hanging.always = HANG
    stuck = [({"line": line_id(n, "C")}, f"json://{hanging.address}/{n}") for n in range(40)]
    site.write_rules(
        *(subscriber(f"stuck-{n}", *to) for n, to in enumerate(stuck)),
        subscriber("home", {"mail": NIGHT}, webhook.to()),
    )
    site.serve()
    site.submit(30, 1)
    site.submit(40, 2)
    wait_for(lambda: len(smtp.mails) == len(webhook.titles()) == 2)
    assert {row["result"] for row in site.history("--subscriber", "stuck-0")} == {"waiting"}
    line.release()
    hanging.release()


def test_a_slow_send_keeps_its_lease(site, webhook):
    site.set(lease_seconds=2)
    site.write_rules(subscriber("home", webhook.to()))
    webhook.latency = 4.5
    site.serve()
    site.serve()
    site.tell(40)
    assert len(webhook.requests) == 1


def test_an_equal_message_reaches_a_destination_once(site, smtp):
    site.write_rules(subscriber("a", {"mail": NIGHT}), subscriber("b", {"mail": NIGHT}))
    site.serve()
    site.tell(40)
    assert [mail.recipients for mail in smtp.mails] == [[NIGHT]]
    assert [row["subscriber"] for row in site.history()] == ["a", "b"]


@pytest.mark.parametrize(("minutes", "is_late"), [(0, False), (31, True)])
def test_a_late_message_says_so(site, webhook, minutes, is_late):
    site.write_rules(subscriber("home", webhook.to()))
    site.serve()
    site.tell(40, at=-60 * minutes)
    assert webhook.bodies()[0].startswith("【遅延】") == is_late


def test_retries_end_after_twelve_hours(site, line, later):
    site.write_rules(subscriber("home", {"line": USER}))
    line.always = 500
    site.serve()
    site.submit(40)
    wait_for(lambda: site.status()["retrying"])
    later(hours=12)
    site.settle()
    assert site.status()["failures"][0]["cause"] == "gave up: HTTP 500"


def test_nothing_is_sent_on_a_lease_that_may_have_lapsed_while_the_store_hung(
    site, webhook, monkeypatch
):
    reserve, sent_before = Outbox.reserve, []

    def hangs_once(outbox, lease, names):
        sent_before.append(len(webhook.requests))
        wait_for(lambda: len(sent_before) > 1 or time.monotonic() > lease.lapses_at)
        return reserve(outbox, lease, names)

    monkeypatch.setattr(Outbox, "reserve", hangs_once)
    site.set(lease_seconds=1)
    site.write_rules(subscriber("home", webhook.to()))
    site.serve()
    site.tell(40)
    assert (sent_before[:2], len(webhook.requests)) == ([0, 0], 1)


@pytest.mark.parametrize("error", [RedisError("the master is restarting"), KeyError("a bug")])
def test_a_rise_during_a_send_survives_an_error_as_its_rows_are_sorted(
    site, webhook, monkeypatch, error
):
    regroup, failures = courier.regroup, [error]

    def fails_once(lease, *more):
        if lease.lane == REGROUP and failures:
            raise failures.pop()
        return regroup(lease, *more)

    monkeypatch.setattr(courier, "regroup", fails_once)
    webhook.script.append(SLOW)
    site.write_rules(subscriber("home", webhook.to()))
    site.serve()
    site.submit(30, 1)
    wait_for(lambda: webhook.requests)
    site.submit(40, 2)
    site.wait_until_decided()
    webhook.release()
    site.settle()
    assert (failures, levels(webhook.titles())) == ([], [3, 4])
