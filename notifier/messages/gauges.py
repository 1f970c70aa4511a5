"""A gauge's readings and criteria, gathered from the three parts of a telegram that hold them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from notifier.telegram.model import (
    ABSENT,
    Gauge,
    GaugeFacts,
    Reading,
    Series,
    Telegram,
    Track,
    number,
)

_CRITERIA = {"待機": 1, "注意": 2, "避難判断": 3, "危険": 4}


class Point(NamedTuple):
    at: datetime | None
    value: str | None
    condition: str

    @property
    def height(self) -> float:
        return number(self.value) or 0.0


class Line(NamedTuple):
    """A criterion, such as the 氾濫危険水位."""

    level: int
    name: str
    value: str

    @property
    def height(self) -> float:
        return number(self.value) or 0.0


@dataclass(frozen=True)
class GaugeReport:
    code: str
    name: str
    location: str
    quantity: str
    unit: str
    points: tuple[Point, ...]
    """The observation, then the forecasts."""
    lines: tuple[Line, ...]
    stretches: tuple[str, ...]

    @property
    def observed(self) -> Point | None:
        return self.points[0] if self.points else None

    @property
    def peak(self) -> Point | None:
        forecasts = (point for point in self.points[1:] if point.value)
        return max(forecasts, key=lambda point: point.height, default=None)

    @property
    def last(self) -> Point | None:
        return next((point for point in reversed(self.points[1:]) if point.value), None)

    @property
    def is_falling(self) -> bool:
        """The next forecast, and every later one, is below the observation."""
        if not self.peak or not all(point.value for point in self.points[:2]):
            return False
        return self.peak.height < self.points[0].height

    @property
    def rises_again(self) -> bool:
        heights = [point.height for point in self.points if point.value]
        return bool(heights) and heights[-1] > min(heights)

    @property
    def forecast_has_gaps(self) -> bool:
        return not all(point.value for point in self.points[1:])

    @property
    def danger(self) -> Line | None:
        return next((line for line in self.lines if line.level == 4), None)

    @property
    def drawable(self) -> bool:
        return any(point.value and point.at for point in self.points)


def gauge_reports(telegram: Telegram, only: Collection[str] = ()) -> list[GaugeReport]:
    """Of the gauges with these codes, or else of all."""

    def is_wanted(gauge: Gauge) -> bool:
        return not only or gauge.code in only

    facts = {(gauge.code, gauge.name): gauge for gauge in telegram.gauges}
    by_code = {gauge.code: gauge for gauge in telegram.gauges if gauge.code}
    reports = [
        _report(track, series, facts.pop((track.code, track.name), by_code.get(track.code)))
        for series in telegram.water_levels
        for track in series.tracks
        if is_wanted(track)
    ]
    read = {report.code for report in reports}
    unread = (gauge for gauge in facts.values() if gauge.code not in read and is_wanted(gauge))
    return reports + [
        _report(Track(code=gauge.code, name=gauge.name, location=gauge.location), Series(), gauge)
        for gauge in unread
    ]


def track_points(track: Track, series: Series) -> tuple[Point, ...]:
    """One for each step, so that a lost observation cannot make a forecast look like one."""
    readings = {reading.step: reading for reading in track.readings}
    points = []
    for step in series.steps:
        reading = readings.get(step.id) or Reading()
        is_known = reading.is_figure or reading.condition in ABSENT
        condition = reading.condition if is_known else ABSENT[0]
        points.append(Point(step.at, reading.value if reading.is_figure else None, condition))
    return tuple(points)


def _report(track: Track, series: Series, facts: GaugeFacts | None) -> GaugeReport:
    criteria = facts.criteria if facts else ()
    units = [reading.unit for reading in track.readings] + [each.unit for each in criteria]
    unit = next(filter(None, units), "")
    lines = tuple(
        Line(level, re.sub(r"^レベル\d", "", criterion.name), criterion.value)
        for criterion in criteria
        for word, level in _CRITERIA.items()
        if word in criterion.name and criterion.unit == unit and criterion.condition != "無効"
        if criterion.value and number(criterion.value) is not None
    )
    return GaugeReport(
        code=track.code,
        name=track.name,
        location=track.location,
        quantity=track.quantity or "水位",
        unit=unit.replace("立方メートル毎秒", "m³/s"),
        points=track_points(track, series),
        lines=lines,
        stretches=facts.stretches if facts else (),
    )
