"""Every format that was ever released must go on opening. Never edit or regenerate its file."""

import json

import pytest

from notifier.base import clock
from notifier.store.database import FORMAT
from tests.service.stored import fill, sample, written_at
from tests.support.providers import line_id
from tests.support.site import json_lines, levels, subscriber
from tests.support.telegrams import KAWASAKI, TSURUMI
from tests.support.waiting import wait_for


@pytest.fixture
def restore(site, later):
    """Fills the store from a file, and sets our clock to so many minutes after it was written."""

    def restore(name, minutes):
        fill(site.store.database.redis, keys := sample(name))
        later(seconds=(written_at(keys) - clock.now()).total_seconds(), minutes=minutes)
        site.set(history_days=36_500)

    return restore


def test_a_store_of_format_1_opens_whole(site, line, feed, restore):
    """多摩川's rise to 4 is being retried; 鶴見川's 4 has failed, and its no. 2 is on the queue."""
    restore("format-1.json", minutes=60)
    site.write_rules(subscriber("home", {"line": line_id(1)}, municipalities=[KAWASAKI]))
    status = site.status()
    assert [(it["name"], it["level"]) for it in status["sections"]] == [
        ("多摩川", 4),
        ("鶴見川", 4),
    ]
    assert [len(status[part]) for part in ("retrying", "failures", "set_aside")] == [1, 1, 1]
    assert [row["result"] for row in site.history()] == ["delivered", "failed", "waiting"]

    site.serve()
    site.settle()
    site.run("retry")
    site.settle()
    # The retry is late by now, and LINE is told so in a message of its own.
    assert levels(line.titles(line_id(1))) == [4, 4, 4]
    assert ["■" in text for text in line.texts[line_id(1)]] == [True, False, True]
    assert [it["serial"] for it in site.status()["sections"]] == [2, 2]
    site.tell(10, 3, at=clock.now())
    assert levels(line.titles(line_id(1)))[3:] == [0]


def test_one_whose_last_notice_failed_in_format_1_still_hears_the_end(site, line, feed, restore):
    restore("format-1.json", minutes=60)
    site.write_rules(subscriber("home", {"line": line_id(1)}, sections=[TSURUMI]))
    line.unknown_ids.add(line_id(1))
    site.serve()
    site.settle()
    line.unknown_ids.clear()
    site.tell(10, 3, at=clock.now(), section=TSURUMI)
    assert "【解除】鶴見川" in line.titles(line_id(1))[-1]


def test_a_process_waits_until_the_earlier_release_has_stopped(site, valkey):
    def is_waiting():
        earlier = {"name": "old-worker", "roles": ["worker"], "seen_at": clock.now().isoformat()}
        valkey.client.hset("notifier:processes", "old-worker", json.dumps(earlier))
        return "as old-worker; stop it" in worker.log

    valkey.client.set("notifier:format", 1)
    site.write_rules(subscriber())
    worker = site.fork("worker")
    wait_for(is_waiting)
    assert int(valkey.client.get("notifier:format")) == 1
    valkey.client.hdel("notifier:processes", "old-worker")
    worker.wait_to_log("running as")
    assert int(valkey.client.get("notifier:format")) == FORMAT


def write_format_2_rules(site):
    confirm = {"remind": "1h", "escalate": [{"after": "10m", "to": [{"mail": "head@example.jp"}]}]}
    fallback = [{"mail": "duty@example.jp"}]
    site.write_rules(
        subscriber("home", {"line": line_id(1)}, fallback=fallback, hazards="all", confirm=confirm),
        subscriber("school", {"mail": "school@example.jp"}),
    )


def test_a_store_of_format_2_opens_whole(site, line, smtp, restore):
    """多摩川's 3 was answered. Its 4 waits for LINE, is with the fallback, and has failed by mail.
    Heavy rain is at 3, and its 4 is in the inbox."""
    restore("format-2.json", minutes=1)
    write_format_2_rules(site)
    status = site.status()
    assert [it["level"] for it in status["sections"] + status["warnings"]] == [4, 3]
    assert [len(status[part]) for part in ("retrying", "failures")] == [1, 1]
    results = sorted(row["result"] for row in site.history())
    assert results == ["delivered"] * 4 + ["failed", "waiting"]
    questions = json_lines(site.run("answers", "--json"))
    assert [(it["hazard"], it["level"], it["state"], it["by"]) for it in questions] == [
        ("river", 3, "ok", "夜勤"),
        ("heavy_rain", 3, "open", None),
        ("river", 4, "open", None),
    ]

    site.serve()
    site.settle()
    site.run("retry")
    site.run("answer", "--subscriber", "home", "help")
    wait_for(lambda: smtp.to("head@example.jp"))
    site.settle()
    assert levels(line.titles(line_id(1))) == [4, 4]
    assert levels(smtp.titles("school@example.jp")) == [4]
    assert not smtp.to("duty@example.jp")


def test_a_store_of_format_3_opens_whole(site, line, smtp, restore):
    """多摩川's 3 was answered with a call for help. The city's order 4 has reached the home,
    and has failed for the school. 多摩川's 4 is in the inbox."""
    restore("format-3.json", minutes=1)
    write_format_2_rules(site)
    status = site.status()
    assert [it["level"] for it in status["sections"]] == [3]
    assert (status["questions"]["help"], len(status["failures"])) == (1, 1)
    report = json_lines(site.run("report", "--json"))
    assert [(it["subscriber"], it["level"], it["people"]) for it in report] == [
        ("home", 4, 12),
        ("school", 3, None),
    ]

    site.serve()
    site.settle()
    site.run("retry")
    site.run("answer", "--subscriber", "home", "done")
    wait_for(lambda: "応援要請の終了" in "".join(smtp.titles("head@example.jp")))
    site.settle()
    [warning] = line.texts[line_id(1)]
    assert "レベル４" in warning and "狛江市：警戒レベル4 避難指示" in warning
    assert sum("【発令】" in it for it in smtp.titles("school@example.jp")) == 1
