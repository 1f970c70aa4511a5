"""Turns each file into entries, whatever its format, and leaves out what is only a copy."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from notifier.base.errors import InputError, listed
from notifier.base.files import decode
from notifier.base.words import tr
from notifier.subscriptions import folder
from notifier.subscriptions.columns import is_staff_sheet
from notifier.subscriptions.csv_file import read_csv
from notifier.subscriptions.fields import check_keys
from notifier.subscriptions.findings import Findings
from notifier.subscriptions.model import Rules
from notifier.subscriptions.roster import Roster
from notifier.subscriptions.staff_sheet import add_people
from notifier.subscriptions.tree import Entry, Node
from notifier.subscriptions.workbook import MARKS, read_workbook
from notifier.subscriptions.yaml_file import read_yaml


class Document(NamedTuple):
    top: Entry
    subscribers: Callable[[], Iterable[tuple[Node, int]]]
    """Made one at a time: as entries, a large roster takes many times the room of its rules."""

    def ids(self) -> set[str]:
        return {_id(node) for node, _ in self.subscribers()} - {""}


def read_documents(
    files: folder.Files, findings: dict[str, Findings], previous: Rules
) -> dict[str, Document]:
    """Reads the files, in the order in which they claim ids: workbooks and copies come last."""
    exports = folder.exports(files)
    for workbook, export in exports.items():
        findings[workbook].warn(
            tr("is not read, as {file} has the same name; remove that to use this", file=export)
        )
    documents = {}
    for file in sorted((file for file in files if file not in exports), key=folder.is_workbook):
        with findings[file].doubting():
            documents[file] = _read(files[file], findings[file])
    for file, original in folder.originals(files.keys() - exports.keys()).items():
        taken = {each.id for each in previous.subscribers.values() if each.file == original.file}
        if original.file in documents:
            taken |= documents[original.file].ids()
        copy = documents.get(file)
        ids = copy.ids() if copy else set()
        # With other subscribers altogether, it only began as a copy.
        if original.is_certain and (ids & taken or not ids):
            documents.pop(file, None)
            findings[file] = _as_unread_copy(file, original.file, ids - taken)
        elif copy and ids & taken:
            documents[file] = _without(documents.pop(file), taken)
            findings[file].warn(
                tr(
                    "looks like a copy of {file}, which is used for the subscribers that both "
                    "list; keep only the right one",
                    file=original.file,
                )
            )
    return documents


def _read(content: bytes | str, findings: Findings) -> Document:
    if isinstance(content, str):
        raise InputError(content)
    if folder.is_workbook(findings.file) or content.startswith(MARKS):
        tables = read_workbook(content, findings)
    elif findings.is_roster:
        tables = [read_csv(decode(content), findings)]
    else:
        top = read_yaml(decode(content), findings)
        with findings.doubting():
            anchors = tuple(key for key in top if key.startswith("x-"))
            check_keys(
                top,
                ("channels", "operator", "people", "rosters", "subscribers", "watchers", *anchors),
            )
        return Document(top, lambda: top.each("subscribers"))
    top, rosters = Entry(0), []
    for table in tables:
        if is_staff_sheet(table, Path(findings.file).stem):
            with findings.doubting():
                add_people(table, top.mapping("people", table.header_line), findings)
        else:
            rosters.append(Roster(table, findings))
    return Document(top, lambda: (each for roster in rosters for each in roster.entries()))


def _as_unread_copy(file: str, original: str, only_here: set[str]) -> Findings:
    findings = Findings(file)
    findings.warn(tr("is a copy of {file}, and is not read", file=original))
    if only_here:
        findings.warn(tr("only this copy lists {ids}, so they are not told", ids=listed(only_here)))
    return findings


def _without(document: Document, ids: set[str]) -> Document:
    def rest() -> Iterator[tuple[Node, int]]:
        return (each for each in document.subscribers() if _id(each[0]) not in ids)

    return Document(document.top, rest)


def _id(node: Node) -> str:
    return str(node.get("id", "")) if isinstance(node, Entry) else ""
