"""Each topic's short log of states, and the one atomic commit that adds to it."""

import json
import secrets
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from notifier.alerting.advance import AnySituation, calm
from notifier.alerting.announcements import Announcements
from notifier.alerting.situation import InForce
from notifier.base.topics import Topic
from notifier.store.database import Database, key
from notifier.store.episodes import episode_id
from notifier.store.outbox import Outbox
from notifier.store.records import Delivery, Group, readable
from notifier.store.topic_states import (
    Decision,
    Enrolment,
    Log,
    Snapshot,
    StoredGroup,
    TopicState,
    read_state,
    write_state,
)
from notifier.store.writes import Encoder, read_rows

_FEW_ROWS, _ROWS_A_CALL = 100, 20_000


class Topics:
    def __init__(self, database: Database, encoder: Encoder, outbox: Outbox) -> None:
        self._database, self._redis = database, database.redis
        self._encoder, self._outbox = encoder, outbox
        self._last_log: Callable[[Topic], dict[str, Log]] = lru_cache(maxsize=128)(lambda _: {})
        """A topic's log as it was last read, under the stamp that was asked for."""

    def log(self, topic: Topic, stamp: str) -> Log:
        """The topic's log, which may be newer than the stamp."""
        last = self._last_log(topic)
        if not (log := last.get(stamp)):
            log = self._read_log(topic)
            last.clear()
            last[stamp] = log
        return log

    def snapshot(self, topic: Topic, rules: str | None = None, telegram: str = "") -> Snapshot:
        """`rules` is a fingerprint. Without one, the snapshot leaves the groups out."""
        found = self._database.run("snapshot", topic=topic, rules=rules, telegram=telegram)
        stamp, state, known_rules, enrolment, stored, first, received = json.loads(found)
        groups = []
        for name, text, is_busy, was_held, rows in stored:
            if not (delivery := self._outbox.read(name, text)):
                return self.snapshot(topic, rules, telegram)
            own = read_rows(rows.split("\x1e") if rows else [])
            groups.append(StoredGroup(name, delivery, bool(is_busy), bool(was_held), own))
        received_at = datetime.fromtimestamp(float(received), UTC) if received else None
        enrolled = _read_enrolment(enrolment)
        return Snapshot(topic, stamp, state, known_rules, enrolled, groups, first, received_at)

    def commit(self, snapshot: Snapshot, decision: Decision) -> bool:
        """False if the topic has changed since the snapshot: take another and decide again."""
        state, stamp, is_drill = decision.state, secrets.token_hex(8), not snapshot.topic.is_live
        fields = {
            "stamp": stamp,
            "state": state and write_state(state),
            "rules": decision.rules,
            "enrolment": decision.enrolment and decision.enrolment.model_dump_json(),
        }
        in_force = previous = has_orders = None
        if isinstance(state, TopicState):
            last = state.number - 1
            is_kept = snapshot.state and (last in decision.keeps or last >= decision.keeps_from)
            previous = str(last) if is_kept else None
            if snapshot.topic.is_live:
                summary = state.situation.in_force()
                in_force = summary.model_dump_json() if summary else ""
                has_orders = snapshot.topic.is_announcement and bool(state.situation.level)
        committed = self._database.run_durably(
            "commit",
            topic=snapshot.topic,
            stamp=snapshot.stamp,
            fields={name: value for name, value in fields.items() if value},
            keeps_previous=previous,
            keeps=dict.fromkeys(map(str, decision.keeps), True),
            keeps_from=decision.keeps_from,
            decided=f"{decision.rules} {stamp}" if decision.rules and decision.telegram else None,
            in_force=in_force,
            has_orders=has_orders,
            moves=decision.moves and self._placements(decision.moves),
            renames=[
                {
                    "old": episode_id(old, is_drill),
                    "new": episode_id(new, is_drill),
                    "subscriber": new,
                }
                for old, new in decision.renames.items()
            ],
            writes=self._staged(self._encoder.writes(decision.writes), stamp),
            telegram=decision.telegram,
        )
        return bool(committed)

    def situation(self, topic: Topic) -> AnySituation:
        state = self._redis.hget(key("topic", topic), "state")
        return read_state(state).situation if state else calm(topic)

    def in_force(self, prefecture: str = "") -> list[InForce]:
        name, read = key("in-force"), self._database.read_or_drop
        if prefecture:
            summaries = self._database.run("in_force", code=prefecture)
        else:
            summaries = self._redis.hgetall(name).items()
        found = (read(_in_force, it, "HDEL", name, topic) for topic, it in summaries)
        return [it for it in found if it and (not prefecture or prefecture in it.prefectures)]

    def orders(self, stamps: Mapping[str, str] | None = None) -> list[Announcements]:
        """The topics on which a real order of the desk may stand. A lease brings their `stamps`."""
        stamps = self._redis.hgetall(key("orders")) if stamps is None else stamps
        heads = (self.log(Topic(topic), stamp).head for topic, stamp in sorted(stamps.items()))
        return [it.situation for it in heads if it and isinstance(it.situation, Announcements)]

    def current(self, changed_since: datetime) -> list[Topic]:
        """The situations that are in force, the highest first, and those that changed lately."""
        recent = self._redis.zrangebyscore(key("topics"), changed_since.timestamp() * 1000, "+inf")
        in_force = (it.topic for it in sorted(self.in_force(), key=lambda it: -it.level))
        recent += self._redis.hkeys(key("orders"))
        return [it for it in dict.fromkeys((*in_force, *map(Topic, recent))) if not it.is_report]

    def drills(self, changed_since: datetime) -> list[Topic]:
        """Our own, and JMA's 訓練 and 試験."""
        return [topic for topic in self.current(changed_since) if not topic.is_live]

    def decided_by_others(self, rules: str) -> dict[Topic, str]:
        """The topics last decided under other rules, or with rows in doubt, each with a stamp."""
        stamps = self._redis.hgetall(key("decided")).items()
        return {Topic(topic): it for topic, it in stamps if it.rpartition(" ")[0] != rules}

    def forget_calm(self, before: datetime) -> None:
        """Drops the rows of topics whose last flood is long over, and drills and orders whole."""
        for topic in map(
            Topic, self._redis.zrangebyscore(key("topics"), 0, before.timestamp() * 1000)
        ):
            if topic.is_report or self._redis.hexists(key("in-force"), topic):
                continue
            snapshot = self.snapshot(topic, self._redis.hget(key("topic", topic), "rules") or "")
            if any(it.is_busy or it.delivery.is_open for it in snapshot.groups):
                continue
            moves = dict.fromkeys(it.id for it in snapshot.groups)
            if moves and not self.commit(snapshot, Decision(enrolment=Enrolment(), moves=moves)):
                continue
            if topic.is_own_drill or topic.is_announcement:
                forgetting = self._redis.pipeline().delete(key("topic", topic))
                forgetting.hdel(key("orders"), topic).hdel(key("decided"), topic).zrem(
                    key("topics"), topic
                ).execute()

    def _staged(self, writes: dict[str, Any], stamp: str) -> dict[str, Any]:
        """Stores a large decision's rows ahead of its commit, so that no call holds Redis for long.

        Nothing reads them until the commit takes them over, and without one they expire.
        """
        if sum(len(it["rows"]) for it in writes["groups"]) > _ROWS_A_CALL:
            for number, group in enumerate(writes["groups"]):
                rows, name = group["rows"], f"{stamp}.{number}"
                if len(rows) < _FEW_ROWS or "mark" in group["fields"]:
                    continue
                for first in range(0, len(rows), _ROWS_A_CALL):
                    self._database.run("stage", id=name, rows=rows[first : first + _ROWS_A_CALL])
                group |= {"rows": [], "staged": name, "count": len(rows)}
        return writes

    def _placements(self, moves: Mapping[str, Delivery | None]) -> dict[str, object]:
        def placement(name: str, delivery: Delivery | None) -> dict[str, object]:
            if not delivery:
                return {}
            return (
                {"id": name}
                if delivery.id == name
                else self._encoder.placement(Group(delivery, ()))
            )

        return {name: placement(name, delivery) for name, delivery in moves.items()}

    def _read_log(self, topic: Topic) -> Log:
        fields = self._redis.hgetall(key("topic", topic))
        try:
            head = read_state(fields["state"])
        except (KeyError, ValidationError):
            head = None
        earlier = {int(name): it for name, it in fields.items() if name.isdigit()}
        enrolment = _read_enrolment(fields.get("enrolment", ""))
        return Log(fields.get("stamp", ""), enrolment, head, earlier, rules=fields.get("rules", ""))


@lru_cache(maxsize=128)
def _read_enrolment(stored: str) -> Enrolment:
    return next(iter(readable(Enrolment, [stored])), Enrolment())


@lru_cache(maxsize=1024)
def _in_force(summary: str) -> InForce:
    return InForce.model_validate_json(summary)
