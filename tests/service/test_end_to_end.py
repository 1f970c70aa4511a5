"""`notifier run` as a process, from the feed to the providers."""

import csv
import json
import os
import re
import signal
import socket
from collections import defaultdict
from itertools import count
from urllib.parse import quote

import psutil
import pytest
import yaml

from notifier.base import net
from notifier.telegram.read import read_telegram
from tests.conftest import ROOT
from tests.support.providers import LINE_TOKEN, SLACK_SECRET, line_id, slack_path
from tests.support.site import levels, subscriber
from tests.support.smtp import SMTP_PASSWORD
from tests.support.telegrams import telegram, xml
from tests.support.waiting import free_port, wait_for
from tests.support.web import HANG, SLOW


def real_floods():
    """子吉川 and every weather case: the rules, the telegrams, and each subscriber's notices."""
    cases, folder = defaultdict(dict), os.environ.get("NOTIFIER_TEST_CORPUS")
    for kind in ("", "weather-") if folder else ():
        with (ROOT / folder / f"cases/{kind}expected.tsv").open(encoding="utf-8") as file:
            for paths, name, notices in list(csv.reader(file, delimiter="\t"))[1:]:
                if kind or paths == "real/koyoshi":
                    cases[kind, paths] |= {name: notices.split()} if notices else {}
    # With no corpus, the fixture says why the test is skipped.
    return [(*case, expected) for case, expected in cases.items()] or [("", "", {})]


def publish_and_settle(site, feed, data, **options):
    link = feed.publish(data, **options)
    wait_for(lambda: link in feed.downloads())
    # The next poll does not wait for a download, so only the log shows that it has been stored.
    mark = f"[telegram {read_telegram(data).id}]"
    wait_for(lambda: any(mark in it.read_text("utf-8") for it in site.folder.glob("process-*.log")))
    site.settle()


def test_the_koyoshi_flood_arrives_once_although_the_service_is_killed(
    site, corpus, feed, webhook, smtp
):
    to = webhook.to(), {"mail": "night@example.jp"}
    site.write_rules(subscriber("home", *to, municipalities=["由利本荘市"]))
    service = site.start("run")
    for number, file in enumerate(sorted((corpus / "telegrams/real/koyoshi").iterdir()), 1):
        if number in (4, 7):
            service.crash()
            service = site.start("run")
        publish_and_settle(site, feed, file.read_bytes())

    assert levels(webhook.titles()) == [3, 4, 5, 5, 5, 2, 0]
    assert smtp.titles("night@example.jp") == webhook.titles()
    assert len(feed.downloads()) == 9


@pytest.mark.parametrize(("kind", "paths", "expected"), real_floods(), ids=count())
def test_real_floods_give_exactly_the_expected_notices_by_mail_line_and_slack(
    site, corpus, feed, smtp, line, slack, kind, paths, expected
):
    rules = yaml.load((corpus / f"cases/{kind}rules.yaml").read_text("utf-8"), yaml.BaseLoader)
    for number, each in enumerate(subscribers := rules["subscribers"]):
        hook = f"slack://{slack_path(number)}"
        each["to"] = [{"mail": f"{number}@example.jp"}, {"line": line_id(number)}, hook]
    site.write_rules(*subscribers)
    site.start("run")
    for path in (corpus / "telegrams" / it for it in paths.split()):
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            product = re.search("VPWW5.", file.name)[0] if kind else "VXKO55"
            publish_and_settle(site, feed, file.read_bytes(), product=product)

    form = "{hazard}:{reason}:{level}" if kind else "{serial}:{reason}:{level}"
    history = site.history()
    assert {row["result"] for row in history} <= {"delivered"}
    for number, name in enumerate(it["id"] for it in subscribers):
        rows = [it for it in history if it["subscriber"] == name and "@" in it["destination"]]
        assert [form.format(**row) for row in rows] == expected.get(name, []), name
        titles = [row["title"] for row in rows]
        assert smtp.titles(f"{number}@example.jp") == titles
        assert line.titles(line_id(number)) == slack.titles(slack_path(number)) == titles


def test_a_repeated_level_is_silent_across_a_restart(site, feed, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    service = site.start("run", afresh=True)
    for serial, code in enumerate((30, 31, 31), 1):
        publish_and_settle(site, feed, xml(code, serial))
    service.terminate()
    assert service.wait() == 0
    site.start("run")
    publish_and_settle(site, feed, xml(31, 4))
    assert levels(webhook.titles()) == [3]


def test_sigterm_lets_a_send_under_way_finish(site, line):
    site.write_rules(subscriber("home", {"line": line_id(1)}))
    service, line.always = site.start("run", afresh=True), SLOW
    site.submit(40)
    wait_for(lambda: line.requests)
    service.terminate()
    service.wait_to_log("stopping")
    line.release()
    assert service.wait() == 0
    assert [row["result"] for row in site.history()] == ["delivered"]


def test_sigterm_does_not_wait_for_a_provider_that_hangs(site, slack):
    site.write_rules(subscriber("home", "slack"))
    service, slack.always = site.start("run", afresh=True), HANG
    site.submit(40)
    wait_for(lambda: slack.requests)
    service.terminate()
    assert service.wait(10) == 0
    assert [row["result"] for row in site.history()] == ["waiting"]


def test_sighup_reloads_the_rules(site):
    site.write_rules(subscriber())
    service = site.start("run")
    service.send_signal(signal.SIGHUP)
    wait_for(lambda: service.log.count("rules loaded") == 2)
    assert service.poll() is None


def test_the_service_restarts_its_embedded_store(site, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    service = site.start("run")
    site.tell(30, 1)
    psutil.Process(site.store.database.redis.info()["process_id"]).kill()
    service.wait_to_log("Redis is not usable")
    wait_for(lambda: site.status()["ok"])
    site.tell(31, 2)
    site.tell(40, 3)
    assert levels(webhook.titles()) == [3, 4]


def test_health_and_metrics_are_served(site, feed, line):
    address = f"127.0.0.1:{free_port()}"
    site.set(listen=address)
    site.write_rules(subscriber("home", {"line": line_id(1)}))
    site.start("run")
    publish_and_settle(site, feed, xml(40))

    def metrics():
        return net.request("GET", f"http://{address}/metrics").body.decode()

    for path in ("healthz", "readyz"):
        assert net.request("GET", f"http://{address}/{path}").status == 200
    wait_for(lambda: 'notifier_delivery_seconds_count{channel="line"} 1.0' in metrics())
    for sample in (
        'notifier_telegrams_total{outcome="decided"} 1.0',
        'notifier_deliveries_total{channel="line",result="delivered"} 1.0',
        'notifier_source_age_seconds{source="jma"}',
        "notifier_queue_depth 0.0",
        "notifier_outbox_age_seconds 0.0",
    ):
        assert sample in metrics()


def test_a_port_in_use_does_not_stop_the_alerts(site, webhook):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.set(listen=f"127.0.0.1:{taken.getsockname()[1]}")
        site.write_rules(subscriber("home", webhook.to()))
        assert "alerts go on without it" in site.start("run").log
        site.tell(40)
    assert levels(webhook.titles()) == [4]


def test_json_logs_follow_a_telegram_to_its_delivery(site, feed, webhook):
    site.set(log_format="json")
    site.write_rules(subscriber("home", webhook.to()))
    service = site.start("run")
    feed.publish(xml(40))
    service.wait_to_log("1 delivered").wait_to_log("is at level 4")
    entries = map(json.loads, service.log.splitlines())
    trail = " ".join(it["message"] for it in entries if it["telegram"] == telegram(40).id)
    assert all(words in trail for words in ("accepted", "is at level 4", "1 delivered"))


def test_credentials_reach_the_providers_and_nothing_else(site, line, slack, smtp):
    site.file(".env", f"SMTP_PASSWORD='{SMTP_PASSWORD}'\n")
    login = f"mailto://user:${{SMTP_PASSWORD}}@127.0.0.1:{smtp.port}?from=a@example.jp"
    site.channels["mail"] = login
    inline = f"json://user:{SLACK_SECRET}@{slack.address}/{SLACK_SECRET}"
    to = {"line": line_id(1)}, "slack", {"mail": "b@example.jp"}
    site.write_rules(subscriber("home", *to), operator=[{"mail": "it@example.jp"}])
    service = site.start("run")
    site.tell(30, 1)
    assert levels(line.titles(line_id(1))) == levels(smtp.titles("b@example.jp")) == [3]

    # Now every provider refuses, and quotes the credential as it does so.
    line.token, slack.always = "another", (403, f"no {SLACK_SECRET}".encode())
    smtp.script.append(f"554 no {SMTP_PASSWORD}")
    site.submit(40, 2)
    wait_for(lambda: len(site.status()["blocked"]) == 2 and site.status()["failures"])
    wait_for(lambda: smtp.to("it@example.jp"))
    site.write_rules(subscriber("home", *to), subscriber("inline", inline))
    wait_for(lambda: len(site.status()["blocked"]) == 3)
    service.wait_to_log("WARNING json#")

    outputs = [service.log, smtp.to("it@example.jp")[0].part("plain")]
    outputs += (file.read_text() for file in site.folder.glob("data/appendonlydir/*.aof"))
    for command in ("status", "history", "check", "test"):
        outputs.append(site.run(command, status=None).output)
    for secret in (LINE_TOKEN, SLACK_SECRET, SMTP_PASSWORD, quote(SMTP_PASSWORD, safe="")):
        assert not [output for output in outputs if secret in output]
