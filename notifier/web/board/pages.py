"""The board's routes: each gathers what its page shows."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, cast

from flask import Response, abort, render_template, request
from flask.typing import ResponseReturnValue

from notifier.alerting.advance import AnySituation
from notifier.alerting.section import Section
from notifier.areas import tables
from notifier.areas.place import Place
from notifier.areas.points import points
from notifier.base import clock
from notifier.base.errors import InputError
from notifier.base.topics import HAZARDS, Hazard, Topic
from notifier.messages.quick_chart import quick_chart
from notifier.store.episodes import site_id
from notifier.store.opening import Store
from notifier.web.board.area import BoardArea, by_municipality
from notifier.web.board.attention import Attention, SiteStatus
from notifier.web.board.cache import PageCache
from notifier.web.board.data import as_data
from notifier.web.board.directory import place_name
from notifier.web.board.figure import figure
from notifier.web.board.hydrograph import as_csv, hydrographs
from notifier.web.board.outlines import Outlines
from notifier.web.board.readings import Readings, Sites, Warnings
from notifier.web.board.view import Page, current_view

_LISTED, _SITES, _DRILL_SITES, _WARNINGS, _MUNICIPALITIES = 50, 25, 25, 5, 60
"""The number of items of each kind on one page."""
_LINES_ON_A_WALL, _LINES_A_GAUGE = 24, 10


class Pages:
    def __init__(self, store: Store, readings: Readings, outlines: Outlines) -> None:
        self._store, self._readings, self._outlines = store, readings, outlines
        self._page_cache = PageCache()

    def board(self) -> str:
        """Returns the main page, which is cached by address until any reading is refreshed."""
        view, readings = current_view(), self._readings
        warnings, sites = readings.warnings.get(), readings.sites()
        if view.opened:  # Its form holds this visitor's token.
            return self._board(warnings, sites)
        return self._page_cache.get(
            (request.full_path, view.words, view.held_map),
            (warnings, sites, readings.health.get(), self._outlines.atlas),
            lambda: self._board(warnings, sites),
        )

    def _board(self, warnings: Warnings, sites: Sites) -> str:
        view, area, directory = current_view(), self._area(), self._readings.directory
        by_group = sites.within(area, "", directory).by_group(directory)
        sites = sites.within(area, view.group, directory)
        own, rows = area.warnings(warnings.in_force), area.rows(warnings.rows)
        rivers = [it.warning for it in own if it.warning.hazard == "river"]
        sections = [self._section(it.code) for it in rivers if it.level == 5 or it is rivers[0]]
        # The worst river's gauges take whatever room the lists leave.
        room = max(0, _LINES_ON_A_WALL - len(rows) - 2 * len(own)) // _LINES_A_GAUGE
        drill_page = view.page("drills", sites.drill.everyone, _DRILL_SITES)
        return self._render(
            "board.html",
            area=area,
            prefectures=tables.prefectures(),
            hazards=HAZARDS,
            warnings=own,
            orders=warnings.orders,
            warning_page=view.page("warnings", own, _WARNINGS),
            overflowed=[it for it in sections if it.has_overflowed],
            gauges=[(it, graph) for it in sections[:1] for graph in hydrographs(it)[:room]],
            rivers=area.rivers,
            heads_ups=[it for it in warnings.heads_ups if it.municipalities & area.municipalities],
            elsewhere=len(warnings.in_force) - len(own),
            rows=view.page("rows", rows, _MUNICIPALITIES),
            names_prefectures=len(set(map(tables.prefecture_of, area.municipalities))) > 2,
            map=figure(
                self._outlines.atlas,
                area.municipalities,
                {row.municipality: row.level for row in warnings.rows},
                view.words,
                help_in=directory.municipalities_of(sites.real.lists["help"]),
            ),
            counts={name: len(own) for name, own in sites.real.queues.items()},
            by_group=by_group,
            warned=[row for row in rows if row.cells],
            has_more_unreachable=sites.real.has_more_unreachable,
            needing=len(sites.real.needing),
            subscribers=len(directory.sites_in(area, view.group)),
            sites=self._list(sites.real),
            drills=[each for each in warnings.drills if area.warnings([each[1]])],
            drill_sites=self._sites(sites.drill, _with_opened(drill_page, is_drill=True)),
        )

    def data(self) -> ResponseReturnValue:
        view, area, readings = current_view(), self._area(), self._readings
        attention = readings.sites().within(area, view.group, readings.directory).real
        listed = attention.lists[view.show] if view.show else attention.needing
        chosen = self._found(attention) if view.query else listed
        page = self._sites(attention, view.page("page", chosen, _SITES))
        return as_data(area, readings.warnings.get(), readings.health.get(), attention, page)

    def river(self, code: str) -> str:
        section = self._section(code)
        graphs, area = hydrographs(section), section.reach.municipalities
        levels = {it: section.local_level(Place(municipalities=frozenset([it]))) for it in area}
        gauges = tuple(graph.gauge.code for graph in graphs)
        return self._render(
            "river.html",
            topic=Topic.of(code),
            situation=section,
            map=figure(self._outlines.atlas, area, levels, current_view().words, gauges=gauges),
            graphs=graphs,
            chart=quick_chart(section),
            points=points(),
        )

    def topic(self, hazard: Hazard, code: str) -> str:
        """Returns an office's page. A river's address is routed to `river` first."""
        topic, area = Topic.of(code, hazard=hazard), BoardArea.of_office(code).municipalities
        situation = self._situation(topic, tables.offices())
        rows = by_municipality(filter(None, [situation.in_force()]))
        levels = {row.municipality: row.level for row in rows}
        shown = figure(self._outlines.atlas, area, levels, current_view().words)
        return self._render("office.html", topic=topic, situation=situation, map=shown)

    def river_csv(self, code: str) -> Response:
        section = self._section(code)
        download = {"Content-Disposition": f'attachment; filename="{section.code}.csv"'}
        return Response(as_csv(hydrographs(section)), headers=download, mimetype="text/csv")

    def site(self) -> str:
        name = request.args.get("id", "")
        episodes, sites = self._store.episodes, self._readings.sites()
        real, drill = (episodes.of(name, is_drill=it) for it in (False, True))
        subscriber = self._readings.directory.rules.subscribers.get(name)
        troubles = [
            it for own in (sites.real, sites.drill) for it in own.troubles.get(site_id(name), ())
        ]
        if not (subscriber or real or drill or troubles):
            abort(404)
        return self._render(
            "site.html",
            name=name,
            subscriber=subscriber,
            real=real,
            drill=drill,
            status=sites.real.site(episodes, site_id(name), subscriber),
            troubles=troubles,
        )

    def _area(self) -> BoardArea:
        view, directory = current_view(), self._readings.directory
        if view.group and view.group not in directory.rules.groups:
            abort(404, "no_group")
        try:
            return BoardArea.named(view.area) if view.area else directory.area
        except InputError:
            abort(404, "no_area")

    def _situation(self, topic: Topic, known: Container[str]) -> AnySituation:
        situation = self._store.topics.situation(topic) if topic.code.isascii() else None
        if not situation or not (situation.latest or topic.code in known):
            abort(404)
        return situation

    def _section(self, code: str) -> Section:
        return cast(Section, self._situation(Topic.of(code), tables.sections()))

    def _found(self, attention: Attention) -> Sequence[str]:
        """Returns the sites that match the search: those on the list first, and then the rest."""
        view, directory = current_view(), self._readings.directory
        found, within = directory.search(view.query), directory.sites_in(self._area(), view.group)
        in_order = dict.fromkeys(filter(found.__contains__, attention.everyone)) | found
        return [site for site in in_order if site in within]

    def _list(self, attention: Attention) -> Page[SiteStatus]:
        """Returns the desk's page of sites."""
        view = current_view()
        listed = attention.queues[view.show] if view.show else attention.everyone
        page = view.page("page", self._found(attention) if view.query else listed, _LISTED)
        return self._sites(attention, _with_opened(page, is_drill=False))

    def _sites(self, attention: Attention, page: Page[str]) -> Page[SiteStatus]:
        by_site = self._readings.directory.by_site
        sites = (attention.site(self._store.episodes, it, by_site.get(it)) for it in page.items)
        return Page([it for it in sites if it.id], page.number, page.first, page.last, page.total)

    def _render(self, template: str, **values: Any) -> str:
        health, subscribers = (
            self._readings.health.get(),
            self._readings.directory.rules.subscribers,
        )

        def place_of(name: str) -> str:
            known = subscribers.get(name)
            return place_name(known.interest.place, current_view().words) if known else ""

        return render_template(
            template,
            is_live=True,
            now=clock.now(),
            as_of=self._readings.warnings.get().at,
            health=health,
            alarms=health.alarms,
            place_of=place_of,
            subscriber_of=subscribers.get,
            **values,
        )


def _with_opened(page: Page[str], *, is_drill: bool) -> Page[str]:
    """Keeps the site whose form is open in its row, whatever has become of it."""
    view = current_view()
    if not view.opened or view.opened_is_drill != is_drill:
        return page
    sites = [it for it in page.items if it != site_id(view.opened)]
    sites.insert(max(0, min(request.args.get("row", 0, int), _LISTED)), site_id(view.opened))
    return replace(page, items=sites)
