"""Ordinary trouble with the rules and the pool costs nobody a warning."""

from datetime import timedelta

import psutil
import pytest

from tests.support.site import levels, subscriber
from tests.support.telegrams import START
from tests.support.waiting import wait_for
from tests.support.web import SLOW

NIGHT = "night@example.jp"


@pytest.fixture(autouse=True)
def rules_are_caught_up(monkeypatch):
    monkeypatch.setattr("notifier.delivery.regrouping.RULES_CATCH_UP", timedelta())


def wait_for_a_retry(site):
    wait_for(lambda: site.status()["retrying"])


def test_a_roster_that_vanishes_and_comes_back_loses_nobody(site, smtp, webhook):
    addresses = sorted(f"{n}@example.jp" for n in range(100))
    rows = "".join(f"{each},狛江市,{each}\n" for each in addresses)
    roster = site.file("rules/roster.csv", f"id,municipalities,mail\n{rows}")
    site.write_rules(subscriber(), operator=[webhook.to("operator")])
    smtp.sender_script.extend(["451 busy"] * 99)
    site.serve()
    site.submit(40)
    wait_for_a_retry(site)
    roster.rename(aside := site.folder / "roster.csv")
    wait_for(lambda: "roster.csv has vanished" in "".join(webhook.bodies("operator")))
    site.settle()
    smtp.sender_script.clear()
    aside.rename(roster)
    wait_for(lambda: smtp.mails)
    site.settle()
    assert smtp.reached() == addresses


@pytest.mark.parametrize(("name", "channel"), [("renamed", "mail"), ("home", "post")])
def test_a_rename_while_the_notice_waits_sends_it_once(site, smtp, name, channel):
    site.write_rules(subscriber("home", {"mail": NIGHT}))
    smtp.refusals[NIGHT].extend(["450 busy"] * 99)
    site.serve()
    site.submit(40, 1)
    wait_for_a_retry(site)
    site.channels = {channel: smtp.url}
    site.write_rules(subscriber(name, {channel: NIGHT}))
    wait_for(lambda: f"{name} → {channel}:" in str(site.status()["retrying"]))
    smtp.refusals.clear()
    site.settle()
    assert levels(smtp.titles(NIGHT)) == [4]
    assert not site.status()["failures"]


def test_renamed_and_edited_below_its_threshold_it_has_no_repeat_and_hears_the_end(site, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    site.serve()
    site.tell(40, 1)
    site.tell(22, 2)
    edited = subscriber("renamed", webhook.to(), actions={3: "2階へ"})
    site.write_rules(edited, subscriber("new", webhook.to("new"), min_level=2))
    wait_for(lambda: webhook.titles("new"))
    site.tell(10, 3)
    assert levels(webhook.titles()) == [4, 2, 0]


def test_a_destination_that_comes_back_gets_the_steps_that_it_missed(site, webhook):
    steps = {2: "準備する", 3: "2階へ", 4: "点呼"}

    def listing(*names):
        site.write_rules(subscriber("home", *map(webhook.to, names), min_level=2, actions=steps))

    listing("site")
    site.serve()
    site.tell(20, 1)
    listing("other")
    wait_for(lambda: webhook.titles("other"))
    site.tell(30, 2)
    site.tell(40, 3)
    listing("site", "other")
    wait_for(lambda: levels(webhook.titles()) == [2, 4])
    assert [step in webhook.bodies()[1] for step in steps.values()] == [False, True, True]
    assert levels(webhook.titles("other")) == [2, 3, 4]


def test_workers_with_different_rules_are_reported_and_leave_nobody_out(site, valkey, webhook):
    both = subscriber("both", webhook.to("both"))
    site.write_rules(both, operator=[webhook.to("operator")])
    site.set(rules=site.file("behind.yaml", (site.rules / "rules.yaml").read_text()))
    site.start("worker")
    site.set(rules=site.rules)
    site.write_rules(both, subscriber("home", webhook.to()), operator=[webhook.to("operator")])
    ahead = psutil.Process(site.start("worker").pid)
    wait_for(lambda: "different rules" in "".join(webhook.bodies("operator")))
    site.run("status", status=1)

    ahead.suspend()
    site.submit(40, 1)
    wait_for(lambda: webhook.titles("both"))
    ahead.resume()
    wait_for(webhook.titles)
    site.tell(10, 2)
    wait_for(lambda: levels(webhook.titles()) == levels(webhook.titles("both")) == [4, 0])


def test_a_flood_whose_lifting_never_came_is_stale_and_the_next_is_new(site, webhook):
    site.write_rules(subscriber("old", webhook.to("old")))
    site.serve()
    site.tell(40, 3, at=START - timedelta(days=40))
    site.write_rules(
        subscriber("old", webhook.to("old")),
        subscriber("new", webhook.to("new"), min_level=2),
        subscriber("broken", municipalities=["どこか市"]),
    )
    wait_for(lambda: "どこか市" in str(site.status()["problems"]))
    assert [(it["level"], it["stale"]) for it in site.status()["sections"]] == [(4, True)]
    site.tell(20, 1)
    assert (levels(webhook.titles("old")), levels(webhook.titles("new"))) == ([4, 2], [2])
    assert [row["reason"] for row in site.history()] == ["issued"] * 3


def test_after_a_frozen_worker_sends_an_old_lifting_the_last_word_is_current(site, valkey, webhook):
    site.set(lease_seconds=1)
    site.write_rules(subscriber("home", webhook.to()))
    frozen = psutil.Process(site.start("worker").pid)
    site.tell(30, 1)
    webhook.script.append(SLOW)
    site.submit(10, 2)
    wait_for(lambda: len(webhook.requests) == 2)
    frozen.suspend()
    site.serve()
    site.tell(40, 1, at=60)
    assert levels(webhook.titles())[-1] == 4
    webhook.release()
    wait_for(lambda: levels(webhook.titles())[-1] == 0)
    frozen.resume()
    wait_for(lambda: levels(webhook.titles())[-2:] == [0, 4])
    [copy] = wait_for(lambda: [it for it in site.history() if "sent again" in it["cause"]])
    assert (copy["level"], copy["result"]) == (4, "delivered")


def test_whoever_missed_a_lifting_hears_of_the_next_flood_at_any_level(site, smtp):
    site.write_rules(subscriber("home", {"mail": NIGHT}))
    site.serve()
    site.tell(40, 1)
    smtp.refusals[NIGHT].append("550 mailbox unavailable")
    site.tell(10, 2)
    site.tell(20, 1, at=60)
    assert levels(smtp.titles(NIGHT)) == [4, 2]
