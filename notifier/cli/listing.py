"""What the commands that list the past share: their filters, and a table, CSV or JSON lines.

All three forms stream, so that a year of deliveries takes no more memory than a day's.
"""

import csv
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from functools import lru_cache, wraps
from itertools import chain, islice
from pathlib import Path
from typing import Any

import click

from notifier.areas import lookup, tables
from notifier.base import clock
from notifier.base.errors import InputError
from notifier.base.files import no_formula
from notifier.base.values import JST, jst
from notifier.base.words import display_width, tr, translate
from notifier.cli.common import (
    group_option,
    one_line,
    read_rules,
    rules_option,
    settings_with,
)
from notifier.subscriptions.model import OPERATOR
from notifier.telegram.model import plausible

Row = Mapping[str, Any]

_UNITS = {"m": "minutes", "h": "hours", "d": "days"}
_ROWS_MEASURED = 1000
_CODES = ("result", "reason", "hazard", "state", "via")


@dataclass(frozen=True)
class Listing:
    """What was asked for, and in what form."""

    as_json: bool
    as_csv: bool
    japanese_headers: bool
    japanese: bool
    since: datetime | None
    until: datetime | None
    section: str | None
    """The code of a section or an office."""
    subscriber: str | None
    members: frozenset[str]
    """The subscribers of the groups that were asked for."""
    drills: bool

    @property
    def as_table(self) -> bool:
        return not (self.as_json or self.as_csv)

    def wants(self, at: datetime, section: str, *, drill: bool) -> bool:
        in_time = (not self.since or self.since <= at) and (not self.until or at < self.until)
        return in_time and self.section in (None, section) and (drill or not self.drills)

    def wants_subscriber(self, subscriber: str) -> bool:
        is_narrowed = self.subscriber is not None or self.members
        return not is_narrowed or subscriber == self.subscriber or subscriber in self.members

    def export(
        self,
        columns: Mapping[str, str],
        rows: Iterable[Row],
        phrases: Mapping[Any, str] | None = None,
    ) -> None:
        """As JSON lines or CSV. `columns` gives each field's Japanese header, in order.

        `phrases` words the codes that are not themselves in the catalogue.
        """
        if self.japanese:
            rows = (_in_japanese(row, phrases or {}) for row in rows)
        if self.as_json:
            encode = json.JSONEncoder(ensure_ascii=False, default=iso_time).encode
            sys.stdout.writelines(encode({f: row[f] for f in columns}) + "\n" for row in rows)
        else:
            sys.stdout.write("\ufeff")  # Without the mark, Japanese Excel reads Shift_JIS.
            writer = csv.writer(sys.stdout)
            writer.writerow(columns.values() if self.japanese_headers or self.japanese else columns)
            writer.writerows([_cell(row[field]) for field in columns] for row in rows)
        sys.stdout.flush()


def read_moment(_context: object, option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        if text[-1:] in _UNITS:
            return clock.now() - timedelta(**{_UNITS[text[-1]]: float(text[:-1])})
        moment = plausible(datetime.fromisoformat(text.replace("/", "-")))
    except (ValueError, OverflowError):
        hint = tr("write 2026-09-01, '2026-09-01 14:00', 30m, 12h or 7d")
        raise click.BadParameter(hint) from None
    if option.name == "until" and len(text) <= len("2026-09-01"):
        moment += timedelta(days=1)
    return moment if moment.tzinfo else moment.replace(tzinfo=JST)


since_option = click.option(
    "--since", metavar="TIME", callback=read_moment, help="2026-09-01 (JST), or 12h, or 7d."
)
until_option = click.option(
    "--until", metavar="TIME", callback=read_moment, help="A date includes that whole day."
)
drills_option = click.option("--drills", is_flag=True, help="Only drills, for the drill report.")
json_option = click.option("--json", "as_json", is_flag=True, help="A line of JSON for each entry.")


def listing_options(command: Callable[[Listing], None]) -> Callable[..., None]:
    """Gives a command the options below, and hands them to it as one Listing."""

    @json_option
    @click.option("--csv", "as_csv", is_flag=True, help="CSV that opens in Japanese Excel.")
    @click.option("--japanese-headers", is_flag=True, help="With --csv: headers in Japanese.")
    @click.option("--japanese", is_flag=True, help="With --csv: headers and values in Japanese.")
    @since_option
    @until_option
    @click.option(
        "--section",
        metavar="CODE",
        callback=_area_code,
        help="Only this section or office, by code or name.",
    )
    @click.option("--subscriber", metavar="ID", help="Only this subscriber.")
    @group_option
    @rules_option
    @drills_option
    @wraps(command)
    def decode(**given: Any) -> None:
        given["members"] = _members(given["groups"], given["rules_path"])
        listing = Listing(**{field.name: given[field.name] for field in fields(Listing)})
        if listing.as_json and listing.as_csv:
            raise click.UsageError(tr("choose --json or --csv"))
        if listing.japanese_headers and not listing.as_csv:
            raise click.UsageError(tr("--japanese-headers goes with --csv"))
        if listing.japanese and not listing.as_csv:
            raise click.UsageError(tr("--japanese goes with --csv"))
        command(listing)

    return decode


def _members(groups: Sequence[str], rules_path: Path | None) -> frozenset[str]:
    """Returns the groups' subscribers as the rules have them now. No groups need no rules."""
    if not groups:
        return frozenset()
    rules = read_rules(settings_with(rules_path))
    return frozenset(each.id for each in rules.in_groups(groups))


def _in_japanese(row: Row, phrases: Mapping[Any, str]) -> Row:
    """Translates a row's codes, and not its names: a site may well be called `river`."""
    words = {it: translate("ja", phrases.get(row[it], row[it])) for it in _CODES if row.get(it)}
    if words.get("reason", "").isascii() and "reason" in words:
        words["reason"] = "お知らせ"  # The service's notices about itself have a code each.
    if row["subscriber"] == OPERATOR:
        words["subscriber"] = translate("ja", OPERATOR)
    return {**row, **words, "drill": "はい" if row["drill"] else "いいえ"}


def stream_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> int:
    """Prints a table, and returns its number of rows. The first rows set the columns' widths."""
    cells = ([_shown(cell) for cell in row] for row in rows)
    if not (first := list(islice(cells, _ROWS_MEASURED))):
        return 0
    widths = [max(map(display_width, column)) for column in zip(headers, *first, strict=True)]
    rule = ["-" * width for width in widths]
    lines = 0
    for row in chain([headers, rule], first, cells):
        padded = (
            it + " " * (width - display_width(it)) for it, width in zip(row, widths, strict=True)
        )
        sys.stdout.write("  ".join(padded).rstrip() + "\n")
        lines += 1
    click.echo()
    return lines - 2


@lru_cache(maxsize=256, typed=True)
def _shown(cell: object) -> str:
    if isinstance(cell, datetime):
        return jst(cell)
    text = "" if cell is None else str(cell)
    return text if text.isprintable() else one_line(text)


def _area_code(_context: object, _option: object, text: str | None) -> str | None:
    # A section or an office may be newer than our tables.
    if not text or (text.isdecimal() and len(text) in (6, 12)):
        return text or None
    if offices := [office.code for office in tables.offices().values() if office.name == text]:
        return offices[0]
    try:
        return lookup.section(text)
    except InputError as error:
        raise click.BadParameter(error.cause) from None


@lru_cache(maxsize=256)
def iso_time(moment: datetime) -> str:
    return moment.astimezone(JST).isoformat(timespec="milliseconds")


@lru_cache(maxsize=256, typed=True)
def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return jst(value)
    return no_formula(value) if isinstance(value, str) else value
