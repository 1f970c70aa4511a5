"""How one telegram moves a situation; a river section's, here."""

from dataclasses import replace
from datetime import datetime
from itertools import product

from notifier.alerting.announcements import Announcements
from notifier.alerting.heads_up import HeadsUps
from notifier.alerting.interest import BELOW_2
from notifier.alerting.missed import undecided, with_missed
from notifier.alerting.office import Office
from notifier.alerting.order import is_long_after, is_news, predates_withdrawal
from notifier.alerting.section import Mark, Section, Stage, Standing
from notifier.alerting.situation import FUTURE, FUTURE_DATED_HELD, STALE_AFTER, Change
from notifier.areas import tables
from notifier.base.errors import InputError, quoted
from notifier.base.topics import Topic
from notifier.base.words import tr
from notifier.telegram.kinds import kind_of
from notifier.telegram.model import Telegram
from notifier.telegram.weather import AnyTelegram

AnySituation = Announcements | HeadsUps | Office | Section
"""A stored one is read as the first of these that fits, and anything fits a section."""

_TELEGRAMS_HELD, _STAGES_HELD = 3, 60


def calm(topic: Topic) -> AnySituation:
    """The situation before any telegram."""
    situation: AnySituation = kind_of(topic).part("situation").calm(topic)
    return situation


def advance(situation: AnySituation, telegram: AnyTelegram, now: datetime) -> Change[AnySituation]:
    kind = kind_of(telegram.topic)
    if not isinstance(situation, kind.part("situation")):
        raise TypeError("the telegram is on another topic")
    change: Change[AnySituation] = kind.part("advance")(situation, telegram, now)
    return change


def advance_section(section: Section, telegram: Telegram, now: datetime) -> Change[Section]:
    return with_missed(_advance_section(section, telegram, now), telegram)


def _advance_section(section: Section, telegram: Telegram, now: datetime) -> Change[Section]:
    if telegram.level is None and telegram.info_type != "取消":
        kind = telegram.kind
        raise InputError(
            tr("has no known level: Kind is {kind}", kind=quoted(f"{kind.code} {kind.name}"))
        )
    if not is_news(section, telegram):
        return Change(telegram, section, section, ignored=True)

    apply = _withdraw if telegram.info_type == "取消" else _announce
    change = apply(section, telegram)
    change = replace(change, after=_chronicle(change.after, telegram))
    if telegram.sent_at <= now + FUTURE:
        return replace(change, after=change.after.model_copy(update={"clock": telegram.position}))

    # Its date or our clock is wrong. Moving the section's clock would mute the real telegrams.
    if _dated_before_standing(section, telegram):
        raises = change.after.level > section.level
        after = change.after if raises else section
        change = Change(telegram, section, after, ignored=not raises)
    seen = (*section.future_dated, telegram.id)[-FUTURE_DATED_HELD:]
    after = change.after.model_copy(update={"future_dated": seen, "announced": section.announced})
    return replace(change, after=after, future_dated=True)


def _announce(section: Section, telegram: Telegram) -> Change[Section]:
    standing, serial = section.standing, telegram.serial
    if predates_withdrawal(section, telegram):
        withdrawal, last = section.withdrawal, standing.serial if standing else 0
    else:
        withdrawal, last = None, section.last_serial
    if telegram.info_type == "発表":
        restarts = serial is not None and (serial == 1 or serial < last)
        amends = False
    else:
        restarts = bool(standing and serial is not None and serial < standing.serial)
        amends = bool(standing and serial in (None, standing.serial))
    held = () if restarts else section.held
    latest = _standing(telegram, held[-1] if held else None)
    if held and (amends or serial == held[-1].serial):
        held = held[:-1]
    changes: dict[str, object] = {
        "held": (*held, latest)[-_TELEGRAMS_HELD:],
        "withdrawal": withdrawal,
    }
    if telegram.info_type == "発表":
        changes["announced"] = Mark(serial or 0, telegram.sent_at)
    if restarts and section.clock:
        changes["previous_flood"] = Mark(last, section.clock[0])
    skipped = (serial or 0) > last + 1
    has_missed_lifting = any(not each.level for each in undecided(section, telegram))
    if restarts or has_missed_lifting or (not section.level and not amends):
        since = section.clock[0] if section.clock else telegram.sent_at - STALE_AFTER
        gaps = ((since, telegram.sent_at),) if (serial or 0) > 1 else ()
        changes |= {
            "flood": section.flood + 1,
            "peak": None,
            "gaps": gaps,
            "timeline": (),
            "observed": {},
        }
    elif standing and skipped:
        changes["gaps"] = (*section.gaps, (standing.telegram.sent_at, telegram.sent_at))
    after = _remember_areas(section, telegram).model_copy(update=changes)
    return Change(
        telegram,
        section,
        after,
        skipped=bool(standing and (restarts or skipped or is_long_after(section, telegram))),
        undoes_lifting=amends and not section.level and bool(after.level),
    )


def _withdraw(section: Section, telegram: Telegram) -> Change[Section]:
    standing, held = section.standing, section.held
    serial = telegram.serial if telegram.serial is not None else section.last_serial
    undoes = standing is not None and standing.serial == serial
    if standing and undoes:
        earlier = held[-2] if len(held) > 1 else None
        if serial == 1:
            held = ()
        elif earlier and (earlier.serial == serial - 1 or earlier.level >= standing.level):
            held = held[:-1]
        # Otherwise we never had the one before, and the higher level that we hold is this one.
    after = _remember_areas(section, telegram).model_copy(
        update={"held": held, "withdrawal": Mark(serial, telegram.sent_at)}
    )
    return Change(telegram, section, after, undoes_lifting=undoes and not section.level)


def _standing(telegram: Telegram, previous: Standing | None) -> Standing:
    level = telegram.level or 0
    kept = previous.gauge_levels if previous else {}
    stated: dict[str, int] = {}
    for statement in telegram.statements:
        for gauge in statement.gauges:
            if statement.level:
                stated[gauge.code] = max(statement.level, stated.get(gauge.code, BELOW_2))
    flooded = frozenset(
        tables.whole_city(district.municipality)
        for inundation in telegram.inundations
        for district in inundation.districts
        if inundation.flooded and district.municipality
    )
    if previous and level == 5 and not telegram.inundations:
        flooded = previous.flooded  # Leaving the list out does not dry the land.
    return Standing(
        telegram=telegram,
        gauge_levels={code: max(BELOW_2, min(each, level)) for code, each in kept.items()} | stated,
        flooded=flooded,
        detailed=_is_detailed(telegram),
        unread=_unread(telegram) - stated.keys(),
    )


def _unread(telegram: Telegram) -> frozenset[str]:
    tracks = [track for series in telegram.water_levels for track in series.tracks]
    read = {track.code for track in tracks if any(it.is_figure for it in track.readings)}
    return frozenset(track.code for track in tracks) - read


def _is_detailed(telegram: Telegram) -> bool:
    """One lost code could hide the very gauge that matters, so it voids every local level."""
    statements_placed = all(
        statement.gauges and all(gauge.code.isdigit() for gauge in statement.gauges)
        for statement in telegram.statements
        if (statement.level or 0) > BELOW_2
    )
    districts_placed = all(
        district.municipality and (district.gauge.isdigit() or inundation.flooded)
        for inundation in telegram.inundations
        for district in inundation.districts
    )
    has_body = bool(telegram.statements or telegram.inundations)
    return has_body and statements_placed and districts_placed


def _remember_areas(section: Section, telegram: Telegram) -> Section:
    gauge_map, cities = dict(section.gauge_map), set(section.municipalities)
    for inundation in telegram.inundations:
        for district in inundation.districts:
            if city := tables.whole_city(district.municipality):
                cities.add(city)
                if district.gauge:
                    gauge_map[district.gauge] = gauge_map.get(district.gauge, frozenset()) | {city}
    prefectures = {prefecture.code[:2] for prefecture in telegram.prefectures}
    return section.model_copy(
        update={
            "name": telegram.section.name or section.name or tables.area(section.code).name,
            "gauge_map": gauge_map,
            "municipalities": frozenset(cities),
            "prefectures": section.prefectures | prefectures,
        }
    )


def _chronicle(section: Section, telegram: Telegram) -> Section:
    title = (
        telegram.kind.name
        if telegram.info_type == "発表"
        else f"{telegram.info_type} {telegram.kind.name}"
    )
    stage = Stage(telegram.serial, telegram.issued_at, telegram.level, title.strip())
    observed = dict(section.observed)
    for series in telegram.water_levels:
        for step, track in product(series.steps[:1], series.tracks):
            for it in track.readings:
                if it.step == step.id and step.at and it.value and it.is_figure:
                    readings = dict(observed.get(track.code, ())) | {step.at: it.value}
                    observed[track.code] = tuple(sorted(readings.items()))[-_STAGES_HELD:]
    timeline = (*section.timeline, stage)[-_STAGES_HELD:]
    return section.model_copy(update={"timeline": timeline, "observed": observed})


def _dated_before_standing(section: Section, telegram: Telegram) -> bool:
    return bool(section.standing and telegram.position < section.standing.telegram.position)
