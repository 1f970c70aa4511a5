"""What the headers of a roster mean."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from notifier.base.errors import InputError, did_you_mean, listed, quoted
from notifier.base.words import tr
from notifier.subscriptions import meanings
from notifier.subscriptions.findings import Findings

PLACES = ("prefectures", "municipalities", "sections", "gauges", "address")
DESTINATIONS = ("to", "fallback", "escalate")
DESCRIPTIONS = ("groups", "contact", "details", "marks", "address_prefecture", "address_town")
"""Columns that only describe a site. Nothing in them is an error, or sets two rows apart."""
HEADER_SEARCH_ROWS = 50

_NAMES = {"id", "name", "site"}
_WHERE = {*PLACES, "address_town", "to", "fallback", "contact"}
_SAMPLE = 20

_HEADERS = {
    "id": "id 購読者 購読者id 登録先 登録者 登録者id 利用者id 識別子",
    "name": "name 名前 名称 氏名 施設名",
    "site": "site facility 施設 施設名称 事業所 事業所名 学校名 拠点 拠点名",
    "prefectures": "prefectures prefecture 都道府県 都道府県名 都道府県コード 県名",
    "municipalities": "municipalities municipality city 市区町村 市区町村名 市区町村コード "
    "市町村 市町村名 市町村コード 区市町村 団体コード 自治体 自治体名 自治体コード",
    "address": "address 住所 所在地",
    "sections": "sections section river rivers 予報区域 予報区域コード 区間 河川 河川名",
    "gauges": "gauges gauge 観測所 観測所名 観測所コード 水位観測所 基準観測所",
    "hazards": "hazards hazard 災害 災害種別 災害の種類 対象災害",
    "min_level": "minlevel level 最低レベル 通知レベル 通知開始レベル 警戒レベル レベル",
    "basis": "basis 基準 判定基準",
    "updates": "updates 続報 更新",
    "heads_up": "headsup headsups 事前情報",
    "drills": "drills 訓練",
    "outages": "outages 障害 障害通知",
    "language": "language 言語",
    "to": "to 宛先 宛て先 あて先 通知先 送信先",
    "fallback": "fallback 予備 予備宛先 予備の宛先 代替宛先",
    "actions": "action actions 行動 対応 手順",
    "confirm": "confirm 確認 応答確認 受信確認 回答の依頼",
    "from_level": "fromlevel confirmfromlevel 確認レベル 確認開始レベル",
    "by": "by confirmby 確認方法 確認回答者",
    "remind": "remind confirmremind 再通知 確認再通知 再通知間隔 催促",
    "escalate": "escalate confirmescalate エスカレーション 次の連絡先",
    "note": "note notes memo comment remarks 備考 メモ",
}
_FIELDS = {header: field for field, headers in _HEADERS.items() for header in headers.split()}
_NO_SETTING = ("name", "site", "address", "note")
_MAIL = (
    "(?:携帯|スマホ|pc|パソコン|個人|会社|職場|担当者|連絡先|通知先|宛先|送信先)?(?:電話)?用?の?"
    "(?:e-?|電子)?(?:mail|メール|メアド)[_-]?(?:アドレス|address)?"
)
_LINE = "line(?:[_-]?id)?"
_SHORTHANDS = (
    (re.compile(f"{_MAIL}$"), "to:mail"),
    (re.compile(f"{_LINE}$"), "to:line"),
    (re.compile(f"予備の?{_MAIL}$"), "fallback:mail"),
)
_LEVEL = r"(?:警戒)?(?:レベル|level)?([2-5])"
_STEP = "(?:actions?|行動|対応|手順)"
_STEP_WITH_LEVEL = re.compile(rf"{_STEP}[(_-]?{_LEVEL}\)?|{_LEVEL}(?:の|時の)?{_STEP}")
_STAFF_SHEET = re.compile(r"(?:職員(?:名簿|一覧)?|people|staff)(?:\W.*|のコピー.*)?")
_REMARK = re.compile(r"[(\[【][^)\]】]*[)\]】]|※.*|\*")
_AS_FALLBACK = re.compile(r"(.+)\(予備\)")
_READING = re.compile("ふりがな|フリガナ|カナ|かな|よみ|読み|英")
_OTHER_FACT = re.compile("[日者数欄]$")


class Column(NamedTuple):
    field: str
    qualifier: str = ""
    """The channel in `to:mail`; the hazards of `marks`; the rest of `escalate:10m:mail`."""


Row = tuple[int, list[str]]


class Table(NamedTuple):
    header: list[str]
    header_line: int
    rows: list[Row]
    name: str = ""
    """That of its sheet, in a workbook."""


def find_header(rows: Iterable[Row], *, by_meaning: bool) -> Row | None:
    """The first row that has a name for each site, and a place or a destination.

    Our own headers are looked for first, as they are certain.
    """
    for line, cells in rows:
        fields = _fields(cells, by_meaning=by_meaning)
        if fields & _NAMES and fields & _WHERE:
            return line, cells
    return None


def no_header(rows: Iterable[Row]) -> InputError:
    """Names the row that is most like a header, and what it lacks."""
    scored = [(_fields(cells, by_meaning=True), line, cells) for line, cells in rows if any(cells)]
    if not scored:
        return InputError(
            tr("has no header row; it needs the columns id, a place, and to or to:CHANNEL")
        )
    fields, line, cells = max(scored, key=lambda it: (len(it[0]), len(set(it[2]))))
    missing = [tr("the site's name (id, 施設名)")] * (not fields & _NAMES)
    missing += [tr("its place (市区町村, 住所)")] * (not fields & _WHERE)
    cause = tr(
        "has no header row: the likeliest is this one ({cells}), which has no column for {missing}",
        cells=listed(map(quoted, filter(None, cells))),
        missing=listed(missing),
    )
    return InputError(cause, line)


def is_staff_sheet(table: Table, file_stem: str = "") -> bool:
    """Whether a table lists people. One with a place column is a roster, whatever its name."""
    names = (unicodedata.normalize("NFKC", it).casefold() for it in (table.name, file_stem))
    has_place = not _fields(table.header, by_meaning=False).isdisjoint(PLACES)
    return any(map(_STAFF_SHEET.fullmatch, names)) and not has_place


def has_destinations(header: list[str]) -> bool:
    return not _fields(header, by_meaning=False).isdisjoint(DESTINATIONS)


def _meaning(header: str) -> str:
    return "details" if _READING.search(header) else meanings.by_header(plain_header(header))


def _fields(cells: list[str], *, by_meaning: bool) -> set[str]:
    fields = {column.field for column in map(column_of, cells) if column}
    return fields | {_meaning(it) for it in cells if by_meaning} - {"details"}


@lru_cache(maxsize=1000)
def column_of(header: str) -> Column | None:
    name, _, qualifier = plain_header(header).partition(":")
    field = _FIELDS.get(name)
    if field is None or (qualifier and field not in (*DESTINATIONS, "actions")):
        return None
    return None if field in ("actions", "escalate") and not qualifier else Column(field, qualifier)


def read_header(table: Table, findings: Findings) -> list[Column | None]:
    """Returns each column's meaning, or None where its header is missing or mistyped."""
    columns = [column_of(cell) for cell in table.header]
    ours, named = (_fields(table.header, by_meaning=it) for it in (False, True))
    samples = [_sample(table, number) for number in range(len(columns))]
    for number, (cell, column) in enumerate(zip(table.header, columns, strict=True)):
        is_open = cell and (not column or column.field == "hazards")
        if is_open and (hazards := meanings.marked_hazards(cell, samples[number])):
            columns[number] = Column("marks", hazards) if samples[number] or not column else column
        elif cell and not column:
            try:
                columns[number] = _guess(cell, samples[number], ours, named)
            except InputError as error:
                findings.misread(InputError(error.cause, table.header_line))
            if columns[number] == Column("details") and meanings.marked_hazards(cell, ()):
                cause = tr(
                    "{header} adds no hazard, as its cells are not marks such as ○ or 1",
                    header=quoted(cell),
                )
                findings.warn(cause, table.header_line)
    if not any(it and it.field in _NAMES for it in columns):
        raise InputError(tr("has no column for the site's name (id, 施設名)"), table.header_line)
    _choose_id(columns, samples)
    for field in ("address", "address_town", "address_prefecture"):
        if field not in ours:
            _keep_one(Column(field), columns, samples, table.header)
    unused = (Column("name"), Column("site"), Column("note"))
    columns = [Column("details") if it in unused else it for it in columns]
    findings.note(_readings(table.header, columns), table.header_line)
    return columns


def _sample(table: Table, number: int) -> list[str]:
    """The first cells of a column that are not empty."""
    cells = (cells[number] for _, cells in table.rows if len(cells) > number and cells[number])
    return list(islice(cells, _SAMPLE if table.header[number] else 0))


def _guess(header: str, cells: list[str], ours: set[str], named: set[str]) -> Column:
    """Guesses an unknown column from its header, or else its cells. Known columns win."""
    field = _meaning(header)
    if field == "details" and (meant := near_miss(header)):
        raise InputError(tr("unknown column {header}", header=quoted(header)) + did_you_mean(meant))
    if field == "details":
        field = meanings.by_cells(header, cells)
        if field in named or (field == "address" and not named.isdisjoint(PLACES)):
            field = "details"
    return Column("details" if field in ours else field)


def _choose_id(columns: list[Column | None], samples: list[list[str]]) -> None:
    """Chooses the id's column, or else a name's. A published list may leave its ID empty."""
    names = [
        n for field in ("id", "name", "site") for n, it in enumerate(columns) if it == Column(field)
    ]
    chosen = next((number for number in names if samples[number]), names[0])
    if columns[chosen] != Column("id"):
        for number in names:
            columns[number] = Column("id" if number == chosen else "details")


def _keep_one(
    column: Column, columns: list[Column | None], samples: list[list[str]], header: list[str]
) -> None:
    """Of several columns that may be it, the fullest is, and then one that says 所在.

    A bare 全国地方公共団体コード beside it is the publisher's.
    """
    numbers = [number for number, it in enumerate(columns) if it == column]
    for number in sorted(numbers, key=lambda it: (-len(samples[it]), "所在" not in header[it]))[1:]:
        columns[number] = Column("details")


def _readings(header: list[str], columns: list[Column | None]) -> str:
    """Says how each column is read, so that no guess is a silent one."""
    headers: dict[str, list[str]] = {}
    for cell, column in zip(header, columns, strict=True):
        if column:
            headers.setdefault(":".join(filter(None, column)), []).append(quoted(cell))
    readings = (f"{listed(cells, 20)} → {key}" for key, cells in headers.items())
    return tr("the columns are read as: {readings}", readings="; ".join(readings))


def plain_header(header: str) -> str:
    text = "".join(unicodedata.normalize("NFKC", header[:200]).casefold().split())
    if step := _STEP_WITH_LEVEL.fullmatch(text):
        return f"action:{step[1] or step[2]}"
    text = _REMARK.sub("", _AS_FALLBACK.sub(r"予備\1", text))
    name, colon, qualifier = re.sub("^(confirm|確認):", r"\1", text).partition(":")
    name = re.sub(r"[_-]", "", name)
    unnumbered = name.rstrip("0123456789")
    for pattern, meaning in () if colon else _SHORTHANDS:
        if pattern.match(unnumbered):
            return meaning
    may_repeat = _FIELDS.get(unnumbered) in (*PLACES, *DESTINATIONS, "note")
    is_address = _FIELDS.get(unnumbered) == "address"
    return (unnumbered if may_repeat and not is_address else name) + colon + qualifier


def near_miss(header: str) -> str | None:
    """The header that was probably meant. Reading on without it would change who is told."""
    name, colon, _ = plain_header(header).partition(":")
    if field := _FIELDS.get(name):
        return {"actions": "action:3", "escalate": "escalate:10m:mail"}.get(field, field)
    if _OTHER_FACT.search(name):  # As 更新日 and 確認者 are.
        return None
    settings = [known for known, field in _FIELDS.items() if field not in _NO_SETTING]
    for known in (*settings, "メールアドレス", "メール", "email"):
        is_telling = colon or len(known) >= (5 if known.isascii() else 3)
        is_near = is_telling and len(set(name) - set(known)) <= 2  # Counting slips is slow.
        if is_near and _slips(name, known) <= (2 if len(known) >= 8 else 1):
            field = _FIELDS.get(known, known)
            return field if known.isascii() and field.replace("_", "") == known else known
    return None


def _slips(one: str, other: str) -> int:
    """How many characters are wrong, missing or extra. Any that are only out of order are one."""
    if sorted(one) == sorted(other):
        return 1
    edits = SequenceMatcher(None, one, other).get_opcodes()
    return sum(max(b - a, d - c) for kind, a, b, c, d in edits if kind != "equal")
