"""Prometheus metrics. Counters are this process's; gauges are read from the shared store."""

from collections.abc import Iterator

from prometheus_client import Counter, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError

from notifier import clock
from notifier.store.opening import Store

TELEGRAMS = Counter("notifier_telegrams", "Telegrams, by outcome", ["outcome"])
DELIVERIES = Counter("notifier_deliveries", "Deliveries, by result", ["channel", "result"])
DELIVERY_SECONDS = Histogram(
    "notifier_delivery_seconds",
    "From the receipt of a telegram to a provider's acceptance of a batch",
    ["channel"],
    buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800),
)

# A series that first appears at 1 shows no increase, so an alert would miss the first failure.
for _outcome in ("accepted", "decided", "ignored", "set_aside"):
    TELEGRAMS.labels(_outcome)
for _channel in ("line", "slack", "mail", "other"):
    for _result in ("delivered", "failed"):
        DELIVERIES.labels(_channel, _result)


class StoreCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            gauges = list(self._read())
        except RedisError:
            gauges = []
        yield GaugeMetricFamily("notifier_store_up", "Whether Redis answers", bool(gauges))
        yield from gauges

    def _read(self) -> Iterator[GaugeMetricFamily]:
        now = clock.now()
        for name, part in (("queue", self._store.inbox), ("outbox", self._store.outbox)):
            depth, age = part.depth_and_age(now)
            yield GaugeMetricFamily(f"notifier_{name}_depth", f"Entries in the {name}", depth)
            yield GaugeMetricFamily(f"notifier_{name}_age_seconds", "Age of the oldest entry", age)
        ages = GaugeMetricFamily(
            "notifier_source_age_seconds", "Since a source was last live", labels=["source"]
        )
        for name, sign in self._store.signs.sources().items():
            ages.add_metric([name], (now - sign.silent_since).total_seconds())
        yield ages
