"""Takes a store of format 1 or 2 to format 3, in one transaction and without the rules.

Rows come over with no route, and senders sort them once the rules are at hand. The history and
the archive of answers stay as they are, since format_2.py reads them.
"""

import json
import secrets
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from redis import WatchError

from notifier.alerting.interest import LastNotice
from notifier.base import clock
from notifier.base.errors import SetupError
from notifier.base.topics import Topic
from notifier.base.words import phrase, tr
from notifier.store.database import FORMAT, Database, key
from notifier.store.episodes import SiteEpisode, Update, episode_entry, episode_id
from notifier.store.format_2 import (
    OldAccount,
    OldBatch,
    OldMark,
    OldRecord,
    episodes_of_log,
    if_readable,
)
from notifier.store.records import Delivery, Group, Route, Row, Tries, readable
from notifier.store.topic_states import Enrolment, TopicState
from notifier.store.writes import Encoder, Writes

_PRESENT = timedelta(seconds=20)
_STILL_RUNNING = phrase(
    "an earlier release is running on this store, as {names}; stop it, and this one goes on"
)
_GONE = (
    *("addressed", "batch", "counter", "decided", "failed", "fallbacks", "gates", "lanes", "later"),
    *("marked", "marks", "open", "pace", "paces", "parked", "ready", "roll", "rolls", "successors"),
)
"""The kinds of key that format 3 has no use for, or fills afresh."""
_LEDGER = TypeAdapter(list[tuple[OldAccount, list[str], list[str]]])
_FORMAT_1_GROUPS = TypeAdapter(list[tuple[LastNotice, list[str]]])

Address = tuple[str, str, str]
"""A provider, or in format 1 a channel; a recipient; and a subscriber."""


class Queued(NamedTuple):
    """A batch that waits for one row, or has failed there."""

    batch: OldBatch
    tries: Tries
    may_have_arrived: bool = False
    has_gap: bool = False


class EarlierReleaseError(SetupError):
    """It passes once that release's last process has stopped."""


def check_format(database: Database, encoder: Encoder) -> None:
    """Migrates an older store, and refuses a newer one."""
    redis = database.redis
    redis.set(key("format"), FORMAT, nx=True)
    while (found := redis.get(key("format"))) in ("1", "2"):
        # If another process of this release is quicker, our transaction is dropped.
        with redis.pipeline() as writing, suppress(WatchError):
            writing.watch(key("format"))
            running = _running(redis)
            if redis.get(key("format")) == found and running:
                raise EarlierReleaseError(tr(_STILL_RUNNING, names=", ".join(running)))
            if redis.get(key("format")) == found:
                _migrate(database, encoder, writing)
    if found != str(FORMAT):
        cause = phrase("the store has format {found}, and this release reads {own}")
        raise SetupError(tr(cause, found=found, own=FORMAT))


def _running(redis: Any) -> list[str]:
    running = []
    for name, entry in sorted(redis.hgetall(key("processes")).items()):
        with if_readable:
            seen_at = datetime.fromisoformat(json.loads(entry)["seen_at"])
            running += [name] if abs(clock.now() - seen_at) < _PRESENT else []
    return running


def _migrate(database: Database, encoder: Encoder, writing: Any) -> None:
    redis, names = database.redis, defaultdict[str, set[str]](set)
    for name in redis.scan_iter(key("*"), count=5000):
        names[name.split(":")[1]].add(name)
    writing.multi()
    writing.unlink(key("open"), *(name for kind in _GONE for name in names[kind]))

    groups, queued = list[Group](), _queued(redis)
    for topic in queued.keys() | {Topic(it.split(":", 2)[2]) for it in names["topic"]}:
        if topic.is_report:
            groups += _single_messages(queued[topic])
            continue
        accounts, inherited = _accounts(redis, topic)
        groups += _notices(topic, accounts, inherited, queued[topic])
        enrolment = Enrolment(inherited=inherited).model_dump_json()
        writing.hset(key("topic", topic), mapping={"stamp": "migrated", "enrolment": enrolment})
        writing.hdel(key("topic", topic), "ledger", "version")

    renamed = {it for it in names["roll"] if it.endswith(":moved")}
    for name in renamed:
        for kind in ("", ":drill") if (new := redis.get(name)) else ():
            writing.set(key("moved", name.split(":")[2] + kind), new + kind, ex=8 * 86_400)
    reading = redis.pipeline(transaction=False)
    for name in names["roll"] - renamed:
        reading.lrange(name, 0, -1)
    sites = (site for log in reading.execute() for site in _episodes(log))
    episodes = [episode_entry(site, Update(site.episode)) for site in sites]
    database.run("save_episodes", writing, episodes=episodes, writes=encoder.writes(Writes(groups)))
    writing.set(key("format"), FORMAT)
    writing.execute()


def _queued(redis: Any) -> dict[Topic, dict[Address, list[Queued]]]:
    """What waits for each row, the oldest first, and then what has failed, the latest first."""
    reading, waiting = redis.pipeline(transaction=False), list[tuple[int, Queued]]()
    for name in redis.zrange(key("open"), 0, -1):
        reading.hgetall(key("batch", name))
    for fields in reading.execute():
        with if_readable:
            count = int(fields.get("attempts", 0))
            known = {"first_at": fields.get("first_attempt"), "cause": fields.get("cause", "")}
            tries = Tries(
                count=count, has_failed=count > 0, was_blocked="parked" in fields, **known
            )
            doubts = count > int(fields.get("refusals", 0)), "replaces" in fields
            batch = OldBatch.model_validate_json(fields["spec"])
            waiting.append((int(fields["number"]), Queued(batch, tries, *doubts)))
    every = [it for _, it in sorted(waiting, key=lambda it: it[0])]
    failed = sorted(redis.hgetall(key("failed")).items(), reverse=True)
    for it in readable(OldRecord, (entry for _, entry in failed)):
        tries = Tries(count=it.attempts, cause=it.cause, failed_at=it.finished_at, has_failed=True)
        every.append(Queued(it.batch, tries))

    found: dict[Topic, dict[Address, list[Queued]]] = defaultdict(lambda: defaultdict(list))
    for each in every:
        for subscriber, recipient, token in (batch := each.batch).rows:
            own = each._replace(tries=each.tries.but(resume_token=token)) if token else each
            found[batch.topic][batch.provider or batch.channel, recipient, subscriber].append(own)
    return found


def _accounts(redis: Any, topic: Topic) -> tuple[dict[Address, OldAccount], dict[str, LastNotice]]:
    """What format 2 took each row to have had, and what format 1 took each subscriber to."""
    state, ledger = redis.hmget(key("topic", topic), "state", "ledger")
    accounts, inherited = dict[Address, OldAccount](), dict[str, LastNotice]()
    with if_readable:  # What is damaged is told again.
        change = TopicState.model_validate_json(state).change
        for told, names in _FORMAT_1_GROUPS.validate_python(json.loads(state)["groups"]):
            last = told._replace(telegram=change.telegram.id if change else "")
            inherited |= dict.fromkeys(names, last)
    with if_readable:
        for account, destinations, names in _LEDGER.validate_json(ledger):
            for destination, name in zip(destinations, names, strict=True):
                provider, _, recipient = destination.partition(":")
                if destination != "*":
                    accounts[provider, recipient, name] = account
                elif account.sent:
                    inherited[name] = account.sent[-1]
    for mark in readable(OldMark, redis.lrange(key("marks", topic), 0, -1)):
        for name, recipient, _ in mark.batch.rows if mark.batch.provider else ():
            address = mark.batch.provider, recipient, name
            accounts[address] = accounts.get(address, OldAccount()).after(mark)
    return {address: it for address, it in accounts.items() if it.current}, inherited


def _notices(
    topic: Topic,
    accounts: dict[Address, OldAccount],
    inherited: dict[str, LastNotice],
    queued: dict[Address, list[Queued]],
) -> Iterator[Group]:
    """Every row comes as a follower, so that a fallback is not brought in a second time."""
    requests: dict[object, Delivery] = {}
    for address in sorted(accounts.keys() | queued.keys()):
        (provider, recipient, name), own = address, queued.get(address, [])
        account = accounts.get(address) or OldAccount.of_format_1(inherited.get(name))
        last = account.current
        # A failure counts only while its notice is the row's current one.
        failures = [it for it in own if not last or last.message == it.batch.message]
        due = [it for it in own if not it.tries.failed_at] or failures[:1]
        unsent = {it.batch.message for it in due}
        arrived = [it for it in account.sent if it.message not in unsent]
        accepted = last if account.hold == "ended" else arrived[-1] if arrived else None
        accepted = accepted and accepted._replace(message="")
        if due:
            delivery = _waiting(due, account).but(accepted=accepted)
            if delivery.chunk:  # Rows that differ in their interests must stay in one request.
                same = delivery.tries, *(it.batch.id for it in due)
                delivery = requests.setdefault(same, delivery)
        elif address in accounts:
            route = Route(role="follower" if provider else "episode", provider=provider)
            has_gap = bool(account.missed) and account.hold != "ended"
            delivery = Delivery(topic=topic, route=route, accepted=accepted, has_gap=has_gap)
        else:
            continue
        yield Group(delivery, [Row(recipient, name)])


def _single_messages(queued: dict[Address, list[Queued]]) -> Iterator[Group]:
    for (_, recipient, name), own in queued.items():
        for each in own:
            yield Group(_waiting([each], OldAccount()), [Row(recipient, name)])


def _waiting(due: list[Queued], account: OldAccount) -> Delivery:
    known = {it.message: it for it in (*account.sent, account.missed) if it}
    pending = tuple(it.batch.pending(known.get(it.batch.message)) for it in due)
    batch, tries, may_have_arrived, has_gap = due[0]
    channel = {"channel": batch.channel, "provider": batch.provider, "setup": batch.setup}
    return Delivery(
        topic=Topic.of_report("follow-ups") if pending[0].follow_up else batch.topic,
        route=Route.model_validate(channel | {"role": "follower"}),
        perhaps=pending[0].notice if may_have_arrived else None,
        has_gap=has_gap,
        pending=pending,
        since=batch.queued_at,
        tries=tries,
        follows=not batch.topic.is_report,
        chunk=batch.id if tries.count and batch.lane.startswith("line:") else "",
    )


def _episodes(log: list[str]) -> Iterator[SiteEpisode]:
    """A site's episodes. Its old secret is kept, so that the links that were sent go on working."""
    name, secret, entries = "", "", []
    for stored in log:
        with if_readable:
            entry = json.loads(stored)
            name, own_secret = str(entry.pop("subscriber", name)), str(entry.pop("secret", ""))
            secret = secret or own_secret
            entries.append(entry)
    for it in episodes_of_log(json.dumps(entries)) if name else ():
        yield SiteEpisode(episode_id(name, it.is_drill), name, it, secrets.token_hex(16), secret, 1)
