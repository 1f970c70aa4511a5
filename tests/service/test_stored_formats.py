"""Every format that was ever released must go on opening. Never edit or regenerate its file."""

import json
from pathlib import Path

from tests.support.providers import line_id
from tests.support.site import levels, subscriber
from tests.support.telegrams import KAWASAKI


def restore(redis, name):
    write = {
        "string": redis.set,
        "hash": lambda key, fields: redis.hset(key, mapping=fields),
        "set": lambda key, members: redis.sadd(key, *members),
        "list": lambda key, items: redis.rpush(key, *items),
        "zset": redis.zadd,
        "stream": lambda key, entries: [redis.xadd(key, it, id) for id, it in entries.items()],
    }
    for key, (kind, value) in json.loads(Path(__file__).with_name(name).read_bytes()).items():
        write[kind](key, value)


def test_a_store_of_format_1_opens_whole(site, line, feed):
    """多摩川's rise to 4 is being retried; 鶴見川's 4 has failed, and its no. 2 is on the queue."""
    restore(site.store.database.redis, "format-1.json")
    site.set(history_days=36_500)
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
    site.tell(10, 3, at=60)
    assert levels(line.titles(line_id(1)))[3:] == [0]
