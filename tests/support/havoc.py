"""A pool of workers on a replicated store, and the faults that befall it."""

from contextlib import suppress

from redis import RedisError

from notifier.alerting.answers import Answer
from notifier.base import clock
from notifier.pipeline.answers import record_answer
from tests.support.waiting import wait_for


def persist(action):
    """Tries until the store has acknowledged it, as a source or a reader would."""

    def attempt():
        with suppress(RedisError):
            return [action()]

    return wait_for(attempt, 60)[0]


def answer_at_desk(store, subscriber, choice="ok"):
    """Unlike the command, it lets a fault of the store through."""
    answer = Answer(choice=choice, at=clock.now(), via="command")
    record_answer(store.episodes, store.episodes.of(subscriber), answer)


class Havoc:
    def __init__(self, site, servers, chance, workers):
        self._site, self._servers, self._chance = site, servers, chance
        self._started, self._workers = [], []
        for _ in range(workers):
            self._start_worker()

    def kill_worker(self):
        self._workers.pop(self._chance.randrange(len(self._workers))).crash()
        self._start_worker()

    def cut_connections(self):
        for kind in ("pubsub", "normal"):
            persist(lambda kind=kind: self._servers.master.client.client_kill_filter(_type=kind))

    def restart_master(self):
        """The sentinels may or may not have replaced it by the time that it is back."""
        self._servers.wait_until_whole()
        self._servers.master.restart()

    def restart_replica(self):
        master = self._servers.master
        self._chance.choice([it for it in self._servers.nodes if it is not master]).restart()

    def restart_sentinel(self):
        self._chance.choice(self._servers.sentinels).restart()

    def kill_master(self):
        self._fail_over("killed")

    def freeze_master(self):
        self._fail_over("frozen")

    def switch_master(self):
        self._fail_over("switched")

    def complaints(self):
        """What the workers logged that no fault accounts for."""
        lines = (line for worker in self._started for line in worker.log.splitlines())
        return [line for line in lines if "a bug" in line or "Traceback" in line]

    def close(self):
        for worker in self._workers:
            worker.crash()

    def _fail_over(self, how):
        self._servers.wait_until_whole()
        self._servers.bring_back(self._servers.fail(how), how)
        self._site.store.database.endpoint.find_master()

    def _start_worker(self):
        self._started.append(worker := self._site.fork("worker").wait_to_log("running as"))
        self._workers.append(worker)
