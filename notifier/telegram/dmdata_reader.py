"""Reads DMDATA.JP's weather-river-flood JSON."""

from typing import Any

from notifier.telegram import model
from notifier.telegram.fields import Fields, narrow, require_flood_product
from notifier.telegram.levels import statement_level


class _Node:
    """A JSON value in which anything missing, null or of the wrong type reads as empty."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __getitem__(self, key: str) -> "_Node":
        return _Node(self.value.get(key) if isinstance(self.value, dict) else None)

    def each(self, key: str) -> list["_Node"]:
        found = self[key].value
        return [_Node(item) for item in (found if isinstance(found, list) else [found]) if item]

    def text(self, key: str = "") -> str:
        found = self[key].value if key else self.value
        return str(found).strip() if isinstance(found, str | int | float) else ""

    def named(self) -> dict[str, str]:
        return {"code": narrow(self.text("code")), "name": self.text("name")}

    def gauge(self) -> dict[str, str]:
        return {**self.named(), "location": self.text("location")}


def read_dmdata(document: dict[str, Any]) -> model.Telegram:
    head, fields = _Node(document), Fields()
    require_flood_product(head.text("type"))
    body = head["body"]
    kind = body["target"]["kind"]
    return fields.telegram(
        product=head.text("type"),
        status=head.text("status"),
        sent_at=head.text("pressDateTime"),
        editorial_office=head.text("editorialOffice"),
        publishing_offices=[office.text() for office in head.each("publishingOffice")],
        title=head.text("title"),
        issued_at=head.text("reportDateTime"),
        target_at=fields.moment(head.text("targetDateTime"), "targetDateTime"),
        event_id=head.text("eventId"),
        info_type=head.text("infoType"),
        serial=head.text("serialNo"),
        info_kind=head.text("infoKind"),
        info_kind_version=head.text("infoKindVersion"),
        headline=head.text("headline"),
        section=model.Named(**body["target"].named()),
        kind=model.Kind(**kind.named(), condition=kind.text("condition")),
        notice=body.text("notice"),
        statements=[_statement(each) for each in body.each("mainTexts")],
        inundations=[_inundation(each) for each in body.each("supposition")],
        rainfall=next((_rainfall(each, fields) for each in body.each("rainfall")), None),
        water_levels=[_series(each, fields) for each in body["waterLevel"].each("timeSeries")],
        flood_waters=[_flood_water(each, fields) for each in body.each("floodedWaters")],
        offices=[_office(each) for each in body.each("offices")],
        gauges=[_gauge_facts(each, fields) for each in body.each("reference")],
    )


def _statement(node: _Node) -> model.Statement:
    return model.Statement(
        text=node.text("text"),
        level=statement_level(node.text("text")),
        rivers=tuple(model.Named(**river.named()) for river in node.each("rivers")),
        gauges=tuple(model.Gauge(**gauge.gauge()) for gauge in node.each("stations")),
    )


def _inundation(node: _Node) -> model.Inundation:
    return model.Inundation(
        flooded=node["kind"].text("code") == "2" or "発生" in node.text("type"),
        description=node.text("description"),
        districts=tuple(
            model.District(
                name=district.text("name"),
                gauge=narrow(district.text("code")),
                prefecture=model.Named(**district["prefecture"].named()),
                city=model.Named(**district["city"].named()),
                neighbourhoods=district.text("district"),
            )
            for district in node.each("districts")
        ),
    )


def _rainfall(node: _Node, fields: Fields) -> model.Rainfall:
    return model.Rainfall(
        at=fields.moment(node.text("dateTime"), "rainfall"),
        text=node.text("text"),
        series=tuple(_series(series, fields) for series in node.each("timeSeries")),
    )


def _series(node: _Node, fields: Fields) -> model.Series:
    steps = tuple(
        model.Step(
            id=step.text("timeId"),
            at=fields.moment(step.text("dateTime"), "timeDefines"),
            duration=step.text("duration"),
            name=step.text("name"),
        )
        for step in node.each("timeDefines")
    )
    return model.Series(
        steps=steps, tracks=tuple(_track(item, fields) for item in node.each("items"))
    )


def _track(node: _Node, fields: Fields) -> model.Track:
    readings = tuple(
        model.Reading(
            step=reading.text("refId"),
            value=fields.figure(reading.text("value"), node.text("name")),
            unit=reading.text("unit"),
            level=reading.text("level") or None,
            condition=reading.text("condition"),
        )
        for reading in node.each("forecasts")
    )
    return model.Track(**node.gauge(), quantity=node.text("type") or "雨量", readings=readings)


def _flood_water(node: _Node, fields: Fields) -> model.FloodWater:
    def estimate(time: _Node) -> model.Estimate:
        at = fields.moment(time.text("value"), "assumptions") if time.text("value") else None
        return model.Estimate(at=at, vagueness=time.text("dubious"))

    return model.FloodWater(
        river=model.Named(**node.named()),
        at=fields.moment(node.text("dateTime"), "floodedWaters"),
        text=node.text("text"),
        arrivals=tuple(
            model.Arrival(
                district=each.text("district"),
                arrives=estimate(each["attainmentTime"]),
                deepest=estimate(each["attainmentDeepestTime"]),
                depth_from=fields.figure(each["floodDepth"].text("from"), "floodDepth"),
                depth_to=fields.figure(each["floodDepth"].text("to"), "floodDepth"),
            )
            for each in node.each("assumptions")
        ),
    )


def _office(node: _Node) -> model.Office:
    return model.Office(
        **node.named(), role=node.text("type"), contact=node.text("contact"), url=node.text("url")
    )


def _gauge_facts(node: _Node, fields: Fields) -> model.GaugeFacts:
    return model.GaugeFacts(
        **node.gauge(),
        neighbourhoods=node.text("district"),
        # DMDATA's files say "sections" and its schema says "section".
        stretches=tuple(each.text() for each in node.each("sections") or node.each("section")),
        criteria=tuple(
            model.Criterion(
                name=each.text("type"),
                value=fields.figure(each.text("value"), "criteria"),
                unit=each.text("unit"),
                condition=each.text("condition"),
            )
            for each in node.each("criteria")
        ),
    )
