"""Reads a CSV, as Excel saves it, into a table."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice, product

from notifier.base.errors import InputError, Report
from notifier.base.words import tr
from notifier.subscriptions.columns import HEADER_SEARCH_ROWS, Row, Table, find_header, no_header
from notifier.subscriptions.findings import Findings

LINE_LIMIT = 2**20
"""An Excel sheet has this many rows."""

_DELIMITERS = ",\t;"
_LINE = re.compile(r".*\n")


def read_csv(text: str, findings: Findings) -> Table:
    """Reads the table. A bad row is reported and left out."""
    if text.count("\n") > LINE_LIMIT:
        raise InputError(tr("has more than the limit of {count:,} lines", count=LINE_LIMIT))
    lines = _LINE.findall(text + "\n")
    delimiter, header_line, header = _find_header(lines)
    rows = _rows(lines, delimiter, findings.doubt, len(header))
    return Table(header, header_line, [row for row in rows if row[0] > header_line and any(row[1])])


def _rows(
    lines: list[str], delimiter: str, report: Report, width: int = 0
) -> Iterator[tuple[int, list[str]]]:
    def read(start: int, strict: bool) -> tuple[list[str], int]:
        rest = map(lines.__getitem__, range(start, len(lines) if strict else start + 1))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=strict)
        cells = [cell.strip() for cell in next(reader)]
        # Two stray quotes make one cell of all the rows between them.
        inner = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
        if width > 2 and is_whole_row(lines[start]) and any(map(is_whole_row, inner)):
            raise csv.Error
        return cells, reader.line_num

    def is_whole_row(line: str) -> bool:
        return line.count(delimiter) >= width - 1

    start = 0
    while start < len(lines):
        if '"' not in lines[start] and len(lines[start]) <= csv.field_size_limit():
            start += 1
            yield start, [cell.strip() for cell in lines[start - 1].split(delimiter)]
            continue
        try:
            cells, length = read(start, strict=True)
        except csv.Error:
            cells, length = [], 1
            if lines[start].count('"') % 2 or len(lines[start]) > csv.field_size_limit():
                report(InputError(tr("has a quote that is not closed, or a huge cell"), start + 1))
            else:
                cells, _ = read(start, strict=False)  # Only a space after a closing quote.
        yield start + 1, cells
        start += length


def _find_header(lines: list[str]) -> tuple[str, int, list[str]]:
    def top(delimiter: str) -> Iterator[Row]:
        return islice(_rows(lines, delimiter, lambda _: None), HEADER_SEARCH_ROWS)

    for by_meaning, delimiter in product((False, True), _DELIMITERS):
        if found := find_header(top(delimiter), by_meaning=by_meaning):
            return delimiter, *found
    raise no_header(chain.from_iterable(map(top, _DELIMITERS)))
