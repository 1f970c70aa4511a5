"""A gauge's heights over the whole flood, joined to its forecast: as a chart, and as CSV."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from io import StringIO
from itertools import groupby
from typing import NamedTuple

from notifier.alerting.section import Section
from notifier.base.files import no_formula
from notifier.base.values import JST
from notifier.messages.gauges import GaugeReport, Line, Point, gauge_reports
from notifier.telegram.model import GaugeFacts, number

LEFT, RIGHT, TOP, BOTTOM = 46, 486, 12, 262
_LABEL_HEIGHT = 19
_HOURS_APART = (1, 2, 3, 6, 12, 24, 48, 168)


class Height(NamedTuple):
    at: datetime
    value: str | None
    """The value as issued, or None where the reading is missing."""
    height: float


class Band(NamedTuple):
    """The band of the chart from one of the gauge's criteria up to the next."""

    line: Line
    y: float
    top: float
    label_y: float


@dataclass(frozen=True)
class Hydrograph:
    gauge: GaugeReport
    earlier: tuple[Point, ...] = ()
    """What this flood's telegrams have given as observed."""
    facts: GaugeFacts = field(default_factory=GaugeFacts)
    box = LEFT, RIGHT, TOP, BOTTOM

    @cached_property
    def observed(self) -> list[Height]:
        return _in_order((*self.earlier, *self.gauge.points[:1]))

    @cached_property
    def forecast(self) -> list[Height]:
        return _in_order(self.gauge.points[1:])

    @property
    def criteria(self) -> list[Line]:
        """The gauge's lines, and at level 0 the criteria that have no line, such as 計画高水位."""
        others = (
            Line(0, it.name, it.value or "")
            for it in self.facts.criteria
            if number(it.value) is not None
            and it.unit == self.gauge.unit
            and it.condition != "無効"
            if not any(it.name.endswith(line.name) for line in self.gauge.lines)
        )
        return sorted([*self.gauge.lines, *others], key=lambda it: -it.height)

    @property
    def trend(self) -> str:
        if len(last := self.observed[-2:]) < 2 or not all(each.value for each in last):
            return ""
        change = last[1].height - last[0].height
        return "rising" if change > 0 else "falling" if change < 0 else "steady"

    @property
    def is_drawable(self) -> bool:
        return any(each.value for each in self.observed + self.forecast)

    def x(self, at: datetime) -> float:
        start, length = self._period
        return round(LEFT + 10 + (at - start) / length * (RIGHT - LEFT - 20), 1)

    def y(self, height: float) -> float:
        low, high = self._range
        return round(BOTTOM - (height - low) / (high - low) * (BOTTOM - TOP), 1)

    def strokes(self, heights: list[Height]) -> list[str]:
        """Returns the points of each polyline. No line is drawn across a missing reading."""
        runs = (run for known, run in groupby(heights, lambda it: bool(it.value)) if known)
        return [" ".join(f"{self.x(it.at)},{self.y(it.height)}" for it in run) for run in runs]

    def bands(self) -> list[Band]:
        bands: list[Band] = []
        for line in sorted(self.gauge.lines, key=lambda line: (-line.height, -line.level)):
            y, above = self.y(line.height), bands[-1] if bands else None
            label_y = max(y, above.label_y + _LABEL_HEIGHT) if above else y
            bands.append(Band(line, y, above.y if above else TOP, label_y))
        return bands

    def height_ticks(self) -> list[float]:
        low, high = self._range
        unit = 10.0 ** math.floor(math.log10((high - low) / 6))
        step = next(unit * each for each in (1, 2, 5, 10) if (high - low) / (unit * each) <= 6)
        return [step * each for each in range(math.ceil(low / step), math.floor(high / step) + 1)]

    def time_ticks(self) -> list[datetime]:
        start, length = self._period
        steps = (timedelta(hours=each) for each in _HOURS_APART)
        step = next((each for each in steps if length / each <= 7), length / 6)
        midnight = start.astimezone(JST).replace(hour=0, minute=0, second=0, microsecond=0)
        first, last = math.ceil((start - midnight) / step), (start + length - midnight) // step
        return [midnight + step * each for each in range(first, last + 1)]

    @cached_property
    def _period(self) -> tuple[datetime, timedelta]:
        times = [each.at for each in self.observed + self.forecast]
        return min(times), max(max(times) - min(times), timedelta(hours=1))

    @cached_property
    def _range(self) -> tuple[float, float]:
        heights = [each.height for each in self.observed + self.forecast if each.value]
        heights += [line.height for line in self.gauge.lines]
        low, high = (max(-1e9, min(each, 1e9)) for each in (min(heights), max(heights)))
        margin = max((high - low) * 0.12, 0.1)
        return low - margin, high + margin


def hydrographs(section: Section) -> list[Hydrograph]:
    """Returns a chart for each of the section's gauges, the highest level first."""
    if not (standing := section.standing):
        return []
    gauges = gauge_reports(standing.telegram)
    facts = {it.code: it for it in standing.telegram.gauges}
    return [
        Hydrograph(
            gauge,
            tuple(Point(*each, "") for each in section.observed.get(gauge.code, ())),
            facts.get(gauge.code, GaugeFacts()),
        )
        for gauge in sorted(gauges, key=lambda it: -standing.gauge_levels.get(it.code, 0))
    ]


def _in_order(points: Iterable[Point]) -> list[Height]:
    """Sorts points by time. Of two for the same time, the later one is a correction and wins."""
    by_time = {it.at: Height(it.at, it.value, it.height) for it in points if it.at}
    return [by_time[at] for at in sorted(by_time)]


def as_csv(graphs: Iterable[Hydrograph]) -> bytes:
    text = StringIO()
    writer = csv.writer(text)
    writer.writerow(("gauge", "name", "kind", "time", "value", "unit"))
    for graph in graphs:
        code, name, unit = map(no_formula, (graph.gauge.code, graph.gauge.name, graph.gauge.unit))
        for kind, heights in (("observed", graph.observed), ("forecast", graph.forecast)):
            for at, value, _ in heights:
                writer.writerow((code, name, kind, at.astimezone(JST).isoformat(), value, unit))
        for line in graph.gauge.lines:
            writer.writerow((code, name, f"level_{line.level}", "", line.value, unit))
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to know UTF-8.
