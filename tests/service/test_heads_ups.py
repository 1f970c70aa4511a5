"""Heads-ups, from the sources to the readers."""

import csv
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import pytest

from notifier.alerting import heads_up
from notifier.base import clock
from notifier.delivery import progress
from notifier.telegram.read import read_telegram
from tests.support.heads_ups import IMMINENT, RECORD, WORDS, bulletin, outlook
from tests.support.providers import line_id
from tests.support.site import subscriber
from tests.support.telegrams import START, warning_xml, xml
from tests.support.waiting import wait_for

STEP = "夜勤を1名増やす"
BAND, OUTLOOK = (
    "【事前情報】狛江市を含む地域 線状降水帯が発生",
    "【事前情報】狛江市 早期注意情報（大雨）",
)
REGULAR = {"product": "VPFD61", "feeds": ["regular"]}


def urgent_outlook(**options):
    """Its period has begun, so it goes at any hour."""
    return outlook(starts=START, **options)


def hand_in(site, data):
    site.queue.submit(read_telegram(data), "test")
    site.wait_until_decided()


def results(site, name="home"):
    return [row["result"] for row in site.history("--subscriber", name)]


def test_the_real_cases(site, corpus):
    expected = defaultdict(dict)
    with (corpus / "cases/heads-up-expected.tsv").open(encoding="utf-8") as file:
        for files, name, kinds in list(csv.reader(file, delimiter="\t"))[1:]:
            expected[files] |= {name: kinds.split()} if name else {}
    site.file("rules/rules.yaml", (corpus / "cases/heads-up-rules.yaml").read_bytes())
    for files, wanted in expected.items():
        told = defaultdict(list)
        for row in site.replay(*(corpus / "telegrams" / it for it in files.split())):
            assert (row["reason"], row["level"]) == ("heads_up", None)
            told[row["subscriber"]].append(row["hazard"])
        assert told == wanted, files


def test_a_running_service_sends_a_rain_band_and_an_outlook(site, feed, webhook):
    home = subscriber("home", webhook.to(), heads_up=True, confirm=True, actions={"outlook": STEP})
    site.write_rules(home, subscriber("plain", webhook.to("plain")))
    wanted = [feed.publish(urgent_outlook(), product="VPFD61", feeds=["regular_long"])]
    feed.publish(urgent_outlook(area="370000"), area="370000", **REGULAR)
    site.start("run")
    wait_for(webhook.titles)
    wanted.append(feed.publish(bulletin(), product="VPBS50"))
    wait_for(lambda: len(webhook.titles()) == 2)
    site.settle()
    assert (webhook.titles(), webhook.titles("plain")) == ([OUTLOOK, BAND], [])
    assert [STEP in it for it in webhook.bodies()] == [True, False]
    assert all(WORDS in it and "警報ではありません" in it for it in webhook.bodies())
    assert feed.downloads() == wanted
    rows = [(it["hazard"], it["level"], it["result"]) for it in site.history()]
    assert rows == [("outlook", None, "delivered"), ("rain_band", None, "delivered")]
    assert (site.store.topics.in_force(), list(site.store.episodes.open())) == ([], [])


def test_rules_without_heads_ups_make_no_request_for_them(site, feed, dmdata, webhook):
    site.set(sources="jma,dmdata")
    site.write_rules(subscriber("home", webhook.to(), hazards="all"))
    feed.publish(bulletin(), product="VPBS50")
    feed.publish(urgent_outlook(), **REGULAR)
    site.serve()
    wait_for(lambda: dmdata.opened and len(feed.polls()) > 12)
    dmdata.push(bulletin("新しい現象"), "VPBS50")
    dmdata.push(xml(30))
    wait_for(webhook.titles)
    asked = " ".join(it.path for it in (*feed.requests, *dmdata.requests))
    assert not any(word in asked for word in ("regular", "VPBS", "VPFD"))
    assert list(site.store.inbox.aside()) == []

    site.write_rules(subscriber("home", webhook.to(), hazards="all", heads_up=True))
    wait_for(lambda: {BAND, OUTLOOK} <= set(webhook.titles()))


def test_dmdata_brings_both_kinds(site, dmdata, webhook):
    site.write_rules(subscriber("home", webhook.to(), heads_up=True))
    dmdata.record(urgent_outlook(), "VPFD61")
    other = urgent_outlook(area="370000").replace("東京都".encode(), "香川県".encode())
    unwanted = dmdata.record(other, "VPFD61")
    site.serve()
    wait_for(webhook.titles)
    dmdata.push(bulletin(), "VPBS50")
    wait_for(lambda: webhook.titles() == [OUTLOOK, BAND])
    assert unwanted["id"] not in dmdata.bodies_fetched


@pytest.mark.parametrize("trouble", ["slow", "broken"])
def test_trouble_with_the_regular_feed_is_no_trouble_for_warnings(site, feed, webhook, trouble):
    site.write_rules(subscriber("home", webhook.to(), heads_up=True))
    link = f"{feed.folder}/regular.xml"
    feed.slow.add(link) if trouble == "slow" else feed.failures[link].extend([500] * 1000)
    site.serve()
    if trouble == "broken":
        wait_for(lambda: "warnings are not affected" in str(site.status()["incidents"]))
    wait_for(lambda: len(feed.polls()) > 8)
    feed.publish(xml(40))
    feed.publish(bulletin(), product="VPBS50")
    wait_for(lambda: len(webhook.titles()) == 2)
    assert site.status()["problems"] == []


def test_a_damaged_bulletin_is_set_aside_and_loses_nothing_else(site, feed, webhook):
    site.write_rules(subscriber("home", webhook.to(), heads_up=True))
    feed.publish(bulletin(), product="VPBS50")
    feed.publish(bulletin("新しい現象"), product="VPBS50")
    site.serve()
    [aside] = wait_for(lambda: list(site.store.inbox.aside()))
    wait_for(lambda: webhook.titles() == [BAND])
    assert "新しい現象" in aside.cause


@pytest.fixture
def morning(monkeypatch):
    """Sets how long it is until outlooks are due. The store's timers go by the real clock."""

    def set_to(**duration):
        at = clock.now() + timedelta(**duration)
        monkeypatch.setattr(progress, "due_at", lambda _, now: max(now, at))
        return at

    assert progress.due_at is heads_up.due_at
    return set_to


def test_an_outlook_waits_through_a_restart_and_is_no_trouble_meanwhile(site, webhook, morning):
    site.set(fallback_seconds=1)
    site.write_rules(
        subscriber("home", webhook.to(), fallback=[webhook.to("spare")], heads_up=True)
    )
    stop, due = site.serve(), morning(seconds=5)
    hand_in(site, outlook())
    hand_in(site, outlook(START + timedelta(minutes=1), 大雨="高", 土砂災害="高"))
    status = site.status()
    assert (results(site), status["problems"], status["outbox"]["age_seconds"]) == (
        ["waiting"],
        [],
        0,
    )
    stop()
    site.serve()
    site.settle()
    [row] = site.history()
    assert datetime.fromisoformat(row["first_attempt_at"]) >= due.replace(microsecond=0)
    assert (webhook.titles(), webhook.titles("spare")) == ([OUTLOOK], [])


def test_an_outlook_that_is_withdrawn_in_the_night_is_not_sent(site, webhook, morning):
    site.write_rules(subscriber("home", webhook.to(), heads_up=True))
    site.serve()
    morning(hours=8)
    hand_in(site, outlook())
    assert (results(site), site.status()["outbox"]["depth"]) == (["waiting"], 0)
    hand_in(site, outlook(START + timedelta(minutes=1), 大雨="中"))
    site.settle()
    assert webhook.titles() == []
    morning()
    hand_in(site, outlook(START + timedelta(minutes=2)))
    wait_for(lambda: webhook.titles() == [OUTLOOK])


def test_heads_ups_that_are_held_up_go_as_one_and_bring_the_fallback_in(site, line, webhook):
    site.set(fallback_seconds=1)
    home = subscriber("home", {"line": line_id(1)}, fallback=[webhook.to()], heads_up=True)
    site.write_rules(home)
    site.serve()
    line.always = 503
    hand_in(site, bulletin(IMMINENT))
    wait_for(webhook.titles)
    hand_in(site, bulletin(at=START + timedelta(minutes=1)))
    wait_for(lambda: BAND in webhook.titles())
    line.always = None
    site.settle()
    [text] = line.texts[line_id(1)]
    assert (text.startswith(BAND), len(webhook.titles())) == (True, 2)


def test_what_is_out_of_date_is_not_sent(site, webhook):
    site.write_rules(subscriber("home", webhook.to(), heads_up=True))
    site.serve()
    now = datetime.now(UTC)
    hand_in(site, bulletin(at=now - timedelta(hours=3, minutes=1)))
    hand_in(site, outlook(now - timedelta(hours=14)))
    site.settle()
    assert (webhook.titles(), results(site)) == ([], ["cancelled"] * 2)
    hand_in(site, urgent_outlook())
    wait_for(lambda: webhook.titles() == [OUTLOOK])


def test_a_heads_up_names_what_is_in_force_and_ends_nothing(site):
    site.write_rules(
        subscriber(hazards="all", heads_up=True), subscriber("en", language="en", heads_up=True)
    )
    record = bulletin(RECORD, towns=["1321900"])
    for number, data in enumerate([warning_xml(3), record, warning_xml(4, 2)]):
        site.file(f"storm/{number}.xml", data)
    _, japanese, english, raised = site.replay("storm")
    assert "狛江市 レベル３大雨警報" in japanese["body"]
    assert "Level 3 Warning (Heavy Rain)" in english["body"]
    assert english["title"] == "[Heads-up] Record rain near Komae City"
    assert "警報ではありません" in english["body"].partition(WORDS)[0]
    assert "対応を続けてください" in japanese["body"]
    assert "レベル" not in japanese["title"]
    assert raised["reason"] == "raised"


def test_a_roster_asks_for_heads_ups_and_check_says_which(site):
    rows = [
        "id,市区町村,事前情報,行動:早期注意情報,to",
        f"all,狛江市,○,{STEP},console://",
        "some,狛江市,線状降水帯・記録雨,,console://",
        "none,狛江市,,,console://",
    ]
    site.file("rules/roster.csv", "\n".join(rows))
    checked = site.run("check").stdout
    assert [it.split(None, 1)[1] for it in checked.splitlines() if "heads-ups" in it] == [
        "rain band, record rain, outlook",
        "rain band, record rain",
    ]
    [row] = site.replay(site.file("outlook.xml", outlook()))
    assert (row["subscriber"], STEP in row["body"]) == ("all", True)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"heads_up": ["snow"]}, "rain_band / record_rain / outlook"),
        ({"heads_up": True, "sections": ["多摩川"]}, "needs municipalities or prefectures"),
    ],
)
def test_a_mistake_in_heads_up_costs_no_warning(site, fields, cause):
    site.write_rules(subscriber(**fields))
    result = site.run("replay", site.file("flood.xml", xml(40)), status=1)
    assert cause in result.stderr
    assert "レベル４" in result.stdout
