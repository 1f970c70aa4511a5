import json
from datetime import UTC, datetime, timedelta

import pytest

from notifier.base import clock, net
from notifier.store.database import FORMAT, key
from notifier.store.format_2 import episodes_of_log
from tests.support.site import levels, subscriber
from tests.support.waiting import free_port


def test_a_new_process_waits_while_an_earlier_release_is_checked_in(site, valkey, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    old = {"name": "old", "roles": ["worker"], "seen_at": clock.now().isoformat()}
    valkey.client.set(key("format"), 1)
    valkey.client.hset(key("processes"), "old", json.dumps(old))
    assert "an earlier release is running" in site.run("status", status=2).stderr
    site.set(listen=(address := f"127.0.0.1:{free_port()}"))
    worker = site.fork("worker").wait_to_log("waiting: an earlier release")
    assert b"as old; stop it" in net.request("GET", f"http://{address}/readyz").body
    assert valkey.client.get(key("format")) == b"1"

    valkey.client.hdel(key("processes"), "old")
    worker.wait_to_log("running as")
    assert int(valkey.client.get(key("format"))) == FORMAT
    site.tell(40)
    assert levels(webhook.titles()) == [4]


RIVER, RAIN = "830305000100", "heavy_rain:130000"


def at(minute):
    return datetime(2026, 7, 1, tzinfo=UTC) + timedelta(minutes=minute)


def told(level, minute):
    return [[level, level, []], "", "", f"telegram {minute}", 1, 0, False]


def said(choice, who, minute):
    return {"choice": choice, "who": who, "at": at(minute), "via": "link"}


def question(topic, minute, *answers, **more):
    asked = {"topic": topic, "level": 3, "asked_at": at(minute), "told_at": at(minute)}
    shown = {"told": told(3, minute), "telegrams": [f"telegram {minute}"], "answers": answers}
    return asked | shown | more


def merged(*questions, events=()):
    log = [{"kind": "roll", "questions": questions, "rounds": [0, 0]}, *events]
    (episode,) = episodes_of_log(json.dumps(log, default=str))
    return episode


CALL = said("help", "a", 1)


@pytest.mark.parametrize(
    ("questions", "state"),
    [
        ([question(RIVER, 0, said("done", "a", 1), said("ok", "b", 2))], "done"),
        ([question(RIVER, 0, CALL, said("ok", "a", 2))], "ok"),
        ([question(RIVER, 0, CALL, said("done", "b", 2))], "done"),
        ([question(RIVER, 0, CALL, said("ok", "b", 2), calls_for_help=[CALL])], "help"),
        ([question(RIVER, 0, CALL, calls_for_help=[CALL], ended=True, told=told(2, 9))], "help"),
        (
            [
                question(RIVER, 0, CALL, calls_for_help=[CALL]),
                question(RAIN, 2, said("done", "b", 3)),
            ],
            "help",
        ),
        ([question(RIVER, 0, said("ok", "a", 1)), question(RAIN, 2)], "open"),
        ([question(RIVER, 0, said("ok", "a", 1), each=["a", "b"])], "open"),
        ([question(RIVER, 0, gave_up=True), question(RAIN, 30)], "unanswered"),
    ],
)
def test_old_answers_keep_their_meaning(questions, state):
    assert merged(*questions).state == state


def test_an_episode_has_the_earliest_unanswered_time_and_the_steps_that_were_taken():
    half_answered = question(RIVER, 5, said("ok", "a", 6), each=["a", "b"], steps=2)
    episode = merged(question(RAIN, 0, said("ok", "a", 1)), half_answered, question(RAIN, 9))
    assert (episode.waiting_since, episode.inherited_steps) == (at(5), 2)


def test_a_question_asked_after_an_answer_starts_at_the_first_step():
    answer = {"kind": "answered", "answer": said("ok", "a", 8), "telegrams": ["telegram 0"]}
    rise = {"kind": "notified", "topic": RIVER, "told": told(4, 9), "at": at(9), "effect": "opens"}
    episode = merged(question(RIVER, 0, steps=1), events=[answer, rise])
    assert (episode.waiting_since, episode.inherited_steps) == (at(9), 0)
