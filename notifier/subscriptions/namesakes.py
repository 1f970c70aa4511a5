"""Tells apart the sites of one name in one town, so that one's answer never silences another."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress

from notifier.areas import lookup
from notifier.areas.spelling import loose, plain
from notifier.base.errors import InputError
from notifier.subscriptions.columns import Row
from notifier.subscriptions.fields import single_line

_BETWEEN_NUMBERS = re.compile(r"(?<=\d)(?:丁目|番地の?|番|号|の|[-‐‑–—―−ー])+")


def namesakes(
    rows: list[Row], name: int, places: list[int], address_of: Callable[[list[str]], str]
) -> Iterator[dict[str, list[Row]]]:
    """For each name that has several addresses in one town, its rows by address.

    A row with no place or no address is of the site above it that has its name.
    """
    by_name: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_name[row[1][name]].append(row)
    for named in (each for written, each in by_name.items() if written and len(each) > 1):
        towns: dict[tuple[str, ...], dict[str, list[Row]]] = defaultdict(dict)
        spellings: dict[tuple[tuple[str, ...], str], str] = {}
        town: tuple[str, ...] = ()
        address = ""
        for line, cells in named:
            written = single_line(address_of(cells))
            own = tuple(plain(cells[number]) for number in places) or (_town_of(written),)
            town = tuple(map(_either, own, town or own)) if written or any(own) else town
            address = spellings.setdefault((town, _street(written)), written) or address
            towns[town].setdefault(address, []).append((line, cells))
        for sites in towns.values():
            if len(sites.keys() - {""}) > 1:
                yield sites


def _either(own: str, above: str) -> str:
    return own or above


def _town_of(address: str) -> str:
    with suppress(InputError):
        return lookup.municipality(address)
    return ""


def _street(address: str) -> str:
    """Returns the street in a form that is equal for 佐渡市千種1番地2 and 千種１－２."""
    return _BETWEEN_NUMBERS.sub("-", loose(lookup.below_town(address))).rstrip("-")
