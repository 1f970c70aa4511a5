from datetime import timedelta

import pytest

from notifier.channels.registry import Channels
from notifier.cli.drill import _is_settled
from notifier.pipeline.worker import Worker
from notifier.settings import load_settings
from notifier.store import topics
from notifier.store.database import Database
from notifier.store.episodes import Update, episode_id
from tests.support.outbox import attempt, claim, send_what_is_due
from tests.support.providers import line_id
from tests.support.rule_files import load
from tests.support.site import levels, subscriber
from tests.support.telegrams import telegram
from tests.support.waiting import wait_for

USER = line_id(1)


@pytest.fixture
def decide(site, line):
    """The outbox has one delivery in it."""
    site.write_rules(subscriber("home", {"line": USER}, fallback=["console://"]))

    def decide(*facts):
        Worker(site.store, Channels(load_settings())).decide(telegram(*facts), load(site))

    decide(40, 1)
    return decide


def test_a_sender_that_has_lost_its_lease_settles_nothing(site, line, decide):
    [lost] = claim(site)
    line.unknown_ids.add(USER)
    refusal = attempt(site, lost)
    line.unknown_ids.clear()
    site.store.database.redis.zadd("notifier:later", {lost.id: 0})  # The lease runs out.
    [taken_over] = claim(site)
    site.store.outbox.settle([refusal])
    assert [row["result"] for row in site.history()] == ["waiting"]
    site.store.outbox.settle([attempt(site, taken_over)])
    send_what_is_due(site)
    assert [(row["result"], row["attempts"]) for row in site.history()] == [("delivered", 2)]


def test_a_notice_that_is_decided_during_a_send_follows_it(site, line, decide):
    [lease] = claim(site)
    sent = attempt(site, lease)
    decide(51, 2)
    assert claim(site) == []
    site.store.outbox.settle([sent])
    send_what_is_due(site)
    assert levels(line.titles(USER)) == [4, 5]


def test_a_retry_and_a_fallback_keep_their_time_when_the_clock_steps_back(site, line, decide):
    line.script.append(500)
    site.store.outbox.settle([attempt(site, *claim(site))])
    redis, ten_minutes = site.store.database.redis, 600_000
    [(group, due)] = redis.zrange("notifier:fallbacks", 0, -1, withscores=True)

    # All of that was written by a clock that was ten minutes ahead of today's.
    redis.incrby("notifier:clock", ten_minutes)
    for timers in ("later", "fallbacks"):
        redis.zincrby(f"notifier:{timers}", ten_minutes, group)
    [lease] = wait_for(lambda: claim(site))
    assert lease.delivery.tries.count == 1
    assert redis.zscore("notifier:fallbacks", lease.id) == pytest.approx(due, abs=60_000)


def test_a_damaged_delivery_is_reported_and_its_rows_are_told_afresh(site, line, decide):
    [group] = site.store.outbox.open_groups()
    site.store.database.redis.hset(f"notifier:group:{group}", "state", "\0")
    assert claim(site) == site.store.outbox.waiting() == []
    assert "damaged" in site.status()["incidents"][0]["cause"]
    site.serve()
    wait_for(lambda: levels(line.titles(USER)) == [4])


def test_a_large_decision_is_made_again_if_its_staged_rows_are_lost(site, line, monkeypatch):
    """As when a replica that lacks them is promoted before the commit."""
    monkeypatch.setattr(topics, "_ROWS_A_CALL", 60)
    site.write_rules(*(subscriber(f"s{n}", {"line": line_id(n)}) for n in range(150)))
    run, staged = Database.run, []

    def loses_one(database, script, *client, **arguments):
        staged.extend([script] * (script == "stage"))
        is_lost = script == "stage" and len(staged) == 2
        return None if is_lost else run(database, script, *client, **arguments)

    monkeypatch.setattr(Database, "run", loses_one)
    Worker(site.store, Channels(load_settings())).decide(telegram(40, 1), load(site))
    redis, [group] = site.store.database.redis, site.store.outbox.open_groups()
    [abandoned] = set(redis.keys("notifier:rows:*")) - {f"notifier:rows:{group}"}
    assert redis.ttl(abandoned) > 0 and redis.ttl(f"notifier:rows:{group}") == -1
    send_what_is_due(site)
    assert all(levels(line.titles(line_id(n))) == [4] for n in range(150))


def test_sites_that_are_asked_together_keep_their_own_times(site, line):
    def step(after):
        return {"escalate": [{"after": after, "to": ["console://"]}]}

    wishes = {5: True, 9: {"remind": "9m"}, 2: step("2m"), 3: step("3m")}
    site.write_rules(
        *(subscriber(f"s{n}", {"line": line_id(n)}, confirm=wishes[n]) for n in wishes)
    )
    Worker(site.store, Channels(load_settings())).decide(telegram(40, 1), load(site))
    send_what_is_due(site)
    for minutes in wishes:
        asked = site.store.episodes.of(f"s{minutes}")
        assert asked.wake_at - asked.episode.since == timedelta(minutes=minutes)


def test_an_episode_that_changes_meanwhile_holds_up_no_other(site, line):
    site.write_rules(*(subscriber(it, {"line": USER}, confirm=True) for it in "ab"))
    Worker(site.store, Channels(load_settings())).decide(telegram(40, 1), load(site))
    send_what_is_due(site)
    episodes, ids, seen = site.store.episodes, [episode_id(it, False) for it in "ab"], []

    def next_round(found):
        return Update(found.episode.but(round=found.episode.round + 1))

    def raced(found):
        seen.append((found.subscriber, episodes.of("b").episode.round))
        if len(seen) == 1:
            episodes.update([found.id], next_round)
        return next_round(found)

    assert [it.episode.round for it in episodes.update(ids, raced)] == [2, 1]
    assert seen == [("a", 0), ("b", 0), ("a", 1)]


def test_a_drill_waits_for_rows_that_a_sender_takes_while_it_looks(site, decide, monkeypatch):
    outbox = site.store.outbox
    read = outbox._groups
    monkeypatch.setattr(outbox, "_groups", lambda names: (claim(site), read(names))[1])
    assert not _is_settled(site.store, [telegram(40, 1)])
