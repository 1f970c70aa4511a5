"""Reads the sheets of an .xlsx workbook into tables."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from io import BytesIO
from itertools import islice
from typing import Any, Self
from zipfile import ZipFile

from notifier.base.errors import InputError, quoted
from notifier.base.files import MB
from notifier.base.words import tr
from notifier.subscriptions.columns import (
    HEADER_SEARCH_ROWS,
    Row,
    Table,
    find_header,
    has_destinations,
    is_staff_sheet,
    no_header,
)
from notifier.subscriptions.findings import Findings

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
UNPACKED_LIMIT = 128 * MB
"""Excel writes about 80 MB for 100,000 sites with 16 columns."""
CELL_LIMIT = 4_000_000
"""The gaps between cells count too."""
_TAGS_A_CELL = 4
_OTHER_PART_LIMIT = 4 * MB
"""For styles and the like, which are parsed whole, into fifty times their size."""

_STREAMED_OR_UNREAD = re.compile(r"xl/(worksheets/|sharedStrings|media/|drawings/|calcChain)")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]+(\d+)""")
_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_EXAMPLE = re.compile("記入例|入力例|見本|サンプル|example|sample", re.IGNORECASE)
_ESCAPED_BREAK = re.compile("_x000D_\n?|\r\n?")

Rows = dict[int, list[str]]


class Merged(str):
    """The value of a cell that is one with the cell above."""

    __slots__ = ()


class _SheetRow(int):
    """A row's number that prints with its sheet."""

    sheet: str

    @classmethod
    def of(cls, sheet: str, number: int) -> Self:
        row = cls(number)
        row.sheet = sheet
        return row

    def __str__(self) -> str:
        return f"{self.sheet}!{int(self)}"


def read_workbook(content: bytes, findings: Findings) -> list[Table]:
    """Every visible sheet that has a header row."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Of features that openpyxl passes over.
            sheets = dict(_sheets(content))
    except (InputError, MemoryError):
        raise
    except Exception:  # A damaged workbook can make openpyxl raise anything.
        raise InputError(
            tr(
                "is damaged, has a password, or is not an .xlsx workbook; in Excel choose "
                "Save As, CSV UTF-8 or Excel Workbook (名前を付けて保存), with no password"
            )
        ) from None
    tables = _tables(sheets)
    if not all(map(_EXAMPLE.search, tables)):
        tables = {name: table for name, table in tables.items() if not _EXAMPLE.search(name)}
    for name in sheets:
        if sheets[name] and name not in tables:
            findings.note(tr("sheet {name} is not read as a roster", name=quoted(name)))
    if len(tables) == 1:
        return list(tables.values())
    return [
        Table(
            header,
            _SheetRow.of(name, line),
            [(_SheetRow.of(name, n), row) for n, row in rows],
            name,
        )
        for header, line, rows, name in tables.values()
    ]


def _sheets(content: bytes) -> Iterator[tuple[str, Rows]]:
    from openpyxl import load_workbook  # Not at the top: most sites have no workbook.

    archive = ZipFile(BytesIO(content))
    _check_unpacked_size(archive)
    _check_tag_count(archive)
    budget, written = _Budget(), _Budget()
    book: Any = load_workbook(BytesIO(content), read_only=True, data_only=True, keep_links=False)
    with closing(book):
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in visible:  # Counting is far quicker than parsing, so a refusal comes at once.
            written.spend(sum(1 for _ in _CELL.finditer(archive.read(sheet._worksheet_path))))
        for sheet in visible:
            rows = _rows(sheet, budget)
            # openpyxl tells of merged cells only if it may hold every cell in memory.
            _fill_merged(rows, archive.read(sheet._worksheet_path), budget)
            yield sheet.title, rows


def _check_unpacked_size(archive: ZipFile) -> None:
    """Checks the declared sizes, which is enough because zipfile unpacks no more than those."""
    parts = archive.infolist()
    others = (part for part in parts if not _STREAMED_OR_UNREAD.match(part.filename))
    for some, limit in ((parts, UNPACKED_LIMIT), (others, _OTHER_PART_LIMIT)):
        if sum(part.file_size for part in some) > limit:
            raise InputError(
                tr(
                    "unpacks to more than the limit of {size} MB; save it as CSV UTF-8",
                    size=limit // MB,
                )
            )


def _check_tag_count(archive: ZipFile) -> None:
    """Parsing costs by the tag, and a file within the size limit could hold tens of millions."""
    parts = (name for name in archive.namelist() if not name.startswith("xl/media/"))
    _Budget().spend(sum(archive.read(name).count(b"<") for name in parts) // _TAGS_A_CELL)


class _Budget:
    """A few bytes can stand for millions of empty or merged cells."""

    def __init__(self) -> None:
        self._left = CELL_LIMIT

    def spend(self, cells: int) -> None:
        self._left -= cells
        if self._left < 0:
            raise InputError(
                tr("has more than {count:,} cells; save it as CSV UTF-8", count=CELL_LIMIT)
            )


def _rows(sheet: Any, budget: _Budget) -> Rows:
    sheet.reset_dimensions()  # Some programs declare fewer rows than they write.
    rows = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        budget.spend(len(cells) or 1)
        if cells and any(texts := list(map(_text, cells))):
            rows[number] = texts
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED_BREAK.sub("\n", value).strip()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    digits = f"{Decimal(f'{value:.15g}'):f}"  # Excel keeps no more.
    shown = cell.number_format.replace("\\", "").replace("-", "")
    return digits.zfill(len(shown)) if set(shown) == {"0"} else digits


def _fill_merged(rows: Rows, xml: bytes, budget: _Budget) -> None:
    from openpyxl.utils import column_index_from_string

    last_row = max(rows, default=0)
    for letters, first, last in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        value = Merged("".join(rows.get(int(first), [])[column : column + 1]))
        below = range(int(first) + 1, min(int(last), last_row) + 1)
        budget.spend(len(below))
        for cells in filter(None, map(rows.get, below)):
            budget.spend(max(0, column - len(cells)))
            cells += [""] * (column + 1 - len(cells))
            cells[column] = value


def _tables(sheets: dict[str, Rows]) -> dict[str, Table]:
    """Beside a roster of one's own, a sheet with a publisher's headers is only a reference."""
    tables: dict[str, Table] = {}
    for by_meaning in (False, True):
        if not any(
            has_destinations(it.header) and not is_staff_sheet(it) for it in tables.values()
        ):
            for name, rows in sheets.items():
                if name not in tables and (found := find_header(_top(rows), by_meaning=by_meaning)):
                    line, header = found
                    tables[name] = Table(
                        header, line, [it for it in rows.items() if it[0] > line], name
                    )
    if not tables:
        raise no_header(row for rows in sheets.values() for row in _top(rows))
    return {name: tables[name] for name in sheets if name in tables}


def _top(rows: Rows) -> Iterator[Row]:
    return islice(rows.items(), HEADER_SEARCH_ROWS)
