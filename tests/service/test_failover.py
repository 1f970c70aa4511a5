"""Real masters, replicas and sentinels, failing in mid-flood."""

import time
from contextlib import closing
from unittest.mock import patch

import pytest
from redis import RedisError

from notifier.channels.registry import Channels
from notifier.pipeline.queue import NAME
from notifier.pipeline.worker import Worker
from notifier.settings import load_settings
from notifier.store.database import Database, key
from notifier.store.episodes import episode_id
from tests.support.havoc import answer_at_desk, persist
from tests.support.providers import line_id
from tests.support.rule_files import load
from tests.support.servers import REDIS_PASSWORD, MovingEndpoint, Replicated, Valkey
from tests.support.site import levels, subscriber
from tests.support.telegrams import telegram
from tests.support.waiting import wait_for
from tests.support.web import SLOW


def submit_until_accepted(site, *facts, **options):
    persist(lambda: site.submit(*facts, **options))


@pytest.fixture
def servers(site):
    with closing(Replicated(site.folder)) as servers:
        site.set(redis_url=servers.url, lease_seconds=2)
        yield servers


@pytest.fixture
def replica(site, valkey):
    valkey.client.config_set("repl-diskless-sync-delay", 0)
    (folder := site.folder / "replica").mkdir()
    server = Valkey(
        folder, "--masterauth", REDIS_PASSWORD, "--replicaof", "127.0.0.1", f"{valkey.port}"
    )
    site.callback(server.kill)
    wait_for(lambda: valkey.client.set("ready", 1) and valkey.client.wait(1, 100))
    return server


@pytest.mark.parametrize("how", ["killed", "frozen", "switched"])
def test_alerts_go_on_within_30_seconds_of_losing_the_master(site, servers, line, how):
    site.write_rules(subscriber("home", {"line": line_id(1)}))
    stop = site.serve()
    line.script.append(SLOW)
    site.submit(30, 1)
    wait_for(lambda: line.requests)

    failed_at = time.monotonic()
    servers.fail(how)
    line.release()
    submit_until_accepted(site, 40, 2)
    wait_for(lambda: levels(line.titles(line_id(1))) == [3, 4])
    print(f"{how}: {time.monotonic() - failed_at:.1f} s")
    assert time.monotonic() - failed_at < 30

    # Neither listener has been left with the old master.
    master = servers.master.client
    wait_for(lambda: master.pubsub_numsub(key("wake"))[0][1])
    wait_for(lambda: "brpop" in [client["cmd"] for client in master.client_list()])
    stop()


def test_nothing_acknowledged_is_lost_while_the_old_master_still_takes_writes(site, servers):
    site.submit(30, 1)
    old = servers.master
    servers.ask("FAILOVER")
    serial = 1
    while site.store.database.endpoint.master[1] == old.port:
        submit_until_accepted(site, 30, serial := serial + 1)
    assert site.status()["queue"]["depth"] == serial

    for sentinel in servers.sentinels:
        sentinel.kill()
    site.store.database.endpoint.cut()
    site.submit(30, serial + 1)


def test_a_master_that_has_lost_its_replicas_is_not_believed_once_it_is_replaced(site, servers):
    """A command asks the sentinels only as it connects, and may never have seen a replica."""
    site.store.database.probe()
    old = servers.master
    for replica in set(servers.nodes) - {old}:
        replica.freeze()
    site.submit(30, 1)
    for replica in set(servers.nodes) - {old}:
        replica.thaw()
    servers.fail("switched")
    wait_for(lambda: not old.client.info("replication")["connected_slaves"])
    submit_until_accepted(site, 40, 2)
    site.store.database.endpoint.find_master()
    assert site.store.inbox.get(telegram(40, 2).id)


def test_a_write_waits_for_the_replica_and_goes_on_without_one(site, valkey, replica):
    site.submit(30, 1)
    assert replica.client.hlen(key("inbox")) == 1
    replica.freeze()
    site.submit(40, 2)
    assert [incident.kind for incident in site.store.liveness.incidents("0")] == ["pool"]
    assert valkey.client.llen(NAME) == 2


def test_a_commit_a_claim_a_question_and_an_answer_wait_for_the_replica_too(site, valkey, replica):
    def waits():
        return valkey.client.info("commandstats")["cmdstat_wait"]["calls"]

    site.write_rules(subscriber("home", confirm=True))
    channels, told = Channels(load_settings()), telegram(40)
    before = waits()
    Worker(site.store, channels).decide(told, load(site))
    assert waits() == before + 1
    assert replica.client.hexists(key("topic", told.topic), "state")

    with patch.object(
        Database, "run_durably", autospec=True, side_effect=Database.run_durably
    ) as run:
        stop = site.serve()
        site.settle()
        site.run("announce", "--from", "狛江市", "--text", "増水", "--all", "--yes", status=None)
        site.settle()
        stop()
    assert {call.args[1] for call in run.call_args_list} >= {"claim", "save_episodes", "announced"}
    before = waits()
    answer_at_desk(site.store, "home")
    assert waits() == before + 1
    stored = replica.client.hget(key("episode", episode_id("home", False)), "state")
    assert b'"choice":"ok"' in stored


def test_a_lost_commit_is_decided_again_with_the_same_retry_keys(site, line, replica):
    readers = [line_id(1), line_id(2), line_id(3, "C")]
    site.write_rules(*(subscriber(it, {"line": it}, confirm=True) for it in readers))
    site.submit(40)
    replica.client.replicaof("NO", "ONE")
    stop = site.serve()
    site.settle()
    stop()
    keys = sorted(it.headers["X-Line-Retry-Key"] for it in line.sends)

    site.set(redis_url=replica.url)
    del site.store
    site.serve()
    site.settle()
    assert sorted(it.headers["X-Line-Retry-Key"] for it in line.sends[len(keys) :]) == keys
    assert [levels(line.titles(it)) for it in readers] == [[4]] * 3
    assert [row["result"] for row in site.history()] == ["delivered"] * 3


@pytest.mark.parametrize("how", ["demoted", "frozen"])
def test_alerts_follow_an_endpoint_that_moves(site, valkey, replica, webhook, how):
    """As with a managed service, the old master closes no connection."""
    endpoint = site.enter_context(closing(MovingEndpoint(valkey)))
    site.set(redis_url=f"{endpoint.url}?socket_timeout=2", lease_seconds=2)
    site.write_rules(subscriber("home", webhook.to()))
    site.start("worker")
    site.tell(30, 1)
    wait_for(lambda: valkey.client.set("ready", 2) and valkey.client.wait(1, 100))

    replica.client.replicaof("NO", "ONE")
    endpoint.server = replica
    valkey.freeze() if how == "frozen" else valkey.client.replicaof("127.0.0.1", replica.port)
    submit_until_accepted(site, 40, 2)
    wait_for(lambda: levels(webhook.titles()) == [3, 4])
    wait_for(lambda: replica.client.pubsub_numsub(key("wake"))[0][1])
    wait_for(lambda: "brpop" in [client["cmd"] for client in replica.client.client_list()])


def test_without_replicas_nothing_waits(site, valkey):
    site.submit(30)
    assert "cmdstat_wait" not in valkey.client.info("commandstats")


def test_every_connection_leaves_a_master_that_has_been_demoted(site, valkey):
    """So that each looks the name up again, which a managed service has moved."""
    database = site.store.database
    listener = database.redis.pubsub()
    listener.subscribe("news")
    site.queue.probe()
    valkey.client.replicaof("127.0.0.1", 1)
    with pytest.raises(RedisError, match="read only"):
        database.probe()
    wait_for(lambda: len(valkey.client.client_list()) == 1)
    valkey.client.replicaof("NO", "ONE")
    database.probe()
    site.submit(30)
    assert valkey.client.llen(NAME) == 1


def test_a_notice_whose_entry_in_an_episode_is_lost_enters_it_again(site, valkey, replica, webhook):
    """As when a replica has confirmed the write, and another one is promoted."""
    site.write_rules(subscriber("home", webhook.to(), confirm=True))
    site.serve()
    site.tell(30, 1)
    run, lost = Database.run_durably, []

    def loses_one(database, script, **arguments):
        if script == "save_episodes" and not lost:
            return lost.append(script) or []
        return run(database, script, **arguments)

    with patch.object(Database, "run_durably", loses_one):
        site.tell(10, 2)
    assert lost and site.store.episodes.of("home").episode.notices[-1].level == 0
