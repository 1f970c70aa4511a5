from functools import partial
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from notifier.subscriptions import workbook as module
from tests.support.rule_files import load, meaning, problems, recipients, workbook

HEADER = ["id", "市区町村", "宛先:mail"]
PLAIN = workbook([HEADER, ["a", "狛江市", "a@example.jp"]])
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(autouse=True)
def channels(site):
    site.channels["mail"] = "mailto://127.0.0.1?from=bousai@example.jp"
    site.write_rules()


def read(site, content):
    site.file("rules/r.xlsx", content)
    return load(site)


def edited(content, change):
    book = load_workbook(BytesIO(content))
    change(book)
    book.save(saved := BytesIO())
    return saved.getvalue()


def patched(name, change):
    with ZipFile(BytesIO(PLAIN)) as old, ZipFile(saved := BytesIO(), "w", ZIP_DEFLATED) as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return saved.getvalue()


def test_a_workbook_with_merged_cells_and_numbers_means_what_the_csv_does(site):
    csv = site.file(
        "rules/r.csv",
        "id,市区町村,通知レベル,訓練,メール,行動:3,行動:4\n"
        "7,05210,4,はい,a@example.jp、b@example.jp,2階へ,点呼\n8,05210,3,,c@example.jp,,\n",
    )
    expected = meaning(load(site))
    csv.unlink()
    rows = [
        ["避難連絡先"],
        ["id", "市区町村", "通知レベル", "訓練", "メール", "行動"],
        [None, None, None, None, None, 3, 4],
        [7, 5210, 4.0, True, "a@example.jp", "2階へ", "点呼"],
        [None, None, None, None, "b@example.jp"],
        [8, None, 3, None, "c@example.jp"],
    ]
    header = [f"{column}2:{column}3" for column in "ABCDE"]
    rules = read(site, workbook(rows, "A1:G1", *header, "F2:G2", "A4:A5", "B4:B6"))
    assert not problems(rules)
    assert meaning(rules) == expected
    assert len(expected) == 2


def test_zeros_that_only_the_format_shows_are_kept(site):
    content = workbook([HEADER, [7, 12203, "a@example.jp"]])
    assert "more than one municipality" in problems(read(site, content))[0]

    def show_zeros(book):
        book.active["A2"].number_format, book.active["B2"].number_format = "000", "000000"

    rules = read(site, edited(content, show_zeros))
    assert rules.subscribers["007"].interest.place.municipalities == {"01220"}


def test_a_gauge_that_excel_has_rounded_is_refused(site):
    rows = [["id", "観測所", "メール"], ["a", 82021000010000015, "a@example.jp"]]
    assert "Excel has cut off" in problems(read(site, workbook(rows)))[0]


def test_a_phone_number_gets_its_zero_back(site):
    site.channels["phone"] = f"twilio://AC{'0' * 32}:{'0' * 32}@+815012345678?method=call"
    site.write_rules()
    rows = [
        ["id", "市区町村", "宛先:phone"],
        ["a", "狛江市", 9012345678],
        ["b", "狛江市", 312345678],
    ]
    assert recipients(read(site, workbook(rows))) == {"a": ["+819012345678"], "b": ["+81312345678"]}


def test_every_visible_sheet_but_an_example_is_read_and_named_in_problems(site):
    def add_sheets(book):
        for name, town in (
            ("西", "調布市"),
            ("東", "どこか"),
            ("記入例", "狛江市"),
            ("旧", "狛江市"),
        ):
            sheet = book.create_sheet(name)
            sheet.append(HEADER)
            sheet.append([name, town, "b@example.jp"])
        sheet.sheet_state = "hidden"

    rules = read(site, edited(PLAIN, add_sheets))
    assert list(rules.subscribers) == ["a", "西"]
    assert problems(rules)[0].startswith("rules/r.xlsx:東!2: ")
    assert "記入例" in rules.notes[0].cause


@pytest.mark.parametrize(
    ("part", "change", "cause"),
    [
        (SHEET, lambda xml: xml + b" " * 129 * 2**20, "limit of 128 MB"),
        ("xl/styles.xml", lambda xml: xml + b" " * 5 * 2**20, "limit of 4 MB"),
        (SHEET, lambda xml: xml.replace(b'<row r="2"', b'<row r="2000000000"'), "cells"),
        (SHEET, lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "damaged"),
    ],
    ids=["sheet", "styles", "far row", "entities"],
)
def test_a_workbook_beyond_the_limits_is_refused(site, monkeypatch, part, change, cause):
    monkeypatch.setattr(module, "CELL_LIMIT", 1000)
    assert cause in problems(read(site, patched(part, change)))[0]


def with_rows(rows):
    return patched(SHEET, lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"))


@pytest.mark.parametrize(("tag", "rows"), [(b"<c/>", 4000), (b"<x/>", 16_000)])
def test_too_many_cells_are_refused_before_any_is_parsed(site, monkeypatch, tag, rows):
    monkeypatch.setattr(module, "_rows", lambda *_: pytest.fail("a sheet was parsed"))
    rules = read(site, with_rows((b"<row>" + tag * 1000 + b"</row>") * rows))
    assert "more than 4,000,000 cells; save it as CSV" in problems(rules)[0]


def test_a_sheet_of_100_000_rows_of_16_cells_is_within_the_limits(site, monkeypatch):
    """Parsing them all would take a minute, so only the first rows are."""
    parse = module._rows

    def first_rows(sheet, budget):
        sheet.iter_rows = partial(sheet.iter_rows, max_row=2)
        budget.spend(100_000 * 16)
        return parse(sheet, budget)

    monkeypatch.setattr(module, "_rows", first_rows)
    row = b'<row r="100000">' + b'<c r="A100000" s="0" t="n"><v>100000</v></c>' * 16 + b"</row>"
    rules = read(site, with_rows(row * 100_000))
    assert (problems(rules), list(rules.subscribers)) == ([], ["a"])


def test_a_sheet_that_is_formatted_to_its_last_cell_loads(site):
    rules = read(site, with_rows(b'<row r="1048576"><c r="XFD1048576" s="0"/></row>'))
    assert (problems(rules), list(rules.subscribers)) == ([], ["a"])


def test_a_merge_of_the_whole_sheet_costs_nothing(site):
    merge = b'</sheetData><mergeCells><mergeCell ref="A3:XFD1048576"/></mergeCells>'
    rules = read(site, patched(SHEET, lambda xml: xml.replace(b"</sheetData>", merge)))
    assert list(rules.subscribers) == ["a"]


@settings(max_examples=40)
@given(start=st.integers(0, 900), patch=st.binary(max_size=4))
def test_a_damaged_sheet_gives_subscribers_or_problems(site, start, patch):
    rules = read(site, patched(SHEET, lambda xml: xml[:start] + patch + xml[start + 3 :]))
    assert rules.subscribers or rules.problems
