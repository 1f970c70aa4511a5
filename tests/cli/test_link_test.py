import re

import pytest

from notifier.base import clock
from notifier.channels.twilio import calls
from notifier.messages.compose import compose_report
from tests.support.providers import line_id
from tests.support.site import NOWHERE, subscriber
from tests.support.twilio import Twilio

FRIEND, BLOCKER, GROUP, LEFT_GROUP = line_id(1), line_id(2), line_id(3, "C"), line_id(4, "C")


def test_whom_line_accepts_but_cannot_reach_has_failed(site, line):
    line.strangers = {BLOCKER, LEFT_GROUP}
    site.write_rules(subscriber("home", {"line": [FRIEND, BLOCKER, GROUP, LEFT_GROUP]}))
    output = site.run("test", status=1).output
    assert "blocked it" in output
    assert "not in this group" in output
    assert "accepted: 2, failed: 2" in output


def test_a_look_up_that_fails_fails_nobody(site, line):
    line.script.append(None)
    line.always = 500
    site.write_rules(subscriber("home", {"line": FRIEND}))
    assert "accepted: 1, failed: 0" in site.run("test").output


def test_the_quota_is_measured_against_a_flood_with_groups_counted_by_head(site, line):
    line.quota, line.used, line.members = 200, 60, {GROUP: 11}
    site.write_rules(subscriber("home", {"line": [FRIEND, GROUP]}))
    enough = "line: 128 messages are left this month, and a flood takes about 120"
    assert enough in site.run("test").output
    assert "only 116 messages" in site.run("test").output


def test_printing_is_not_reaching(site, webhook):
    site.write_rules(subscriber("home"))
    output = site.run("test").output
    assert ("Nothing left this machine" in output, "accepted" in output) == (True, False)
    site.write_rules(subscriber("home"), subscriber("school", webhook.to()))
    assert "accepted: 1, failed: 0, only printed here: 1" in site.run("test").output


def test_whoever_is_only_escalated_to_is_tested_too(site, webhook):
    confirm = {"escalate": [{"after": "10m", "to": [webhook.to("director")]}]}
    site.write_rules(subscriber("home", webhook.to(), confirm=confirm))
    site.run("test")
    assert len(webhook.titles("director")) == 1


@pytest.mark.parametrize(
    ("webhook", "works", "words"),
    [
        (None, True, "do not arrive"),
        ({"endpoint": f"{NOWHERE}/line", "active": False}, True, "do not arrive"),
        ({"endpoint": f"{NOWHERE}/old", "active": True}, True, "do not arrive"),
        ({"endpoint": f"{NOWHERE}/line", "active": True}, False, "ERROR_STATUS_CODE 403"),
        ({"endpoint": f"{NOWHERE}/line", "active": True}, True, ""),
    ],
)
def test_lines_webhook_is_read_and_tried(site, line, webhook, works, words):
    site.set(public_url=NOWHERE, line_channel_secret="secret")
    line.webhook, line.webhook_works = webhook, works
    site.write_rules(subscriber("home", {"line": [FRIEND, GROUP]}))
    output = site.run("test").output
    assert (words in output, output.count("warning:")) == (True, int(bool(words)))


def test_a_test_call_is_in_japanese_only(site, monkeypatch):
    monkeypatch.setattr(calls.Twilio, "poll_seconds", 0)
    twilio = Twilio.at(site)
    site.write_rules(subscriber("home", {"phone": "090-1234-5678"}))
    site.run("test")
    [call] = twilio.calls
    assert "これは試験です。洪水予報ではありません。" in call.script
    assert not re.search("[a-z]", call.script)


@pytest.mark.parametrize("topic", ["outage", "outage-over", "gap"])
def test_no_report_in_both_languages_is_spoken_in_both(topic):
    spoken = compose_report(topic, since=clock.now(), missed={"多摩川": ["レベル4"]}).spoken
    assert "ました" in spoken or "ません" in spoken
    assert not re.search("[a-z]", spoken)
