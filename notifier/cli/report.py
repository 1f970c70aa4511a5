"""The `report` command."""

import json
from datetime import datetime
from pathlib import Path

import click

from notifier.base import clock
from notifier.base.words import tr
from notifier.cli import listing
from notifier.cli.common import (
    group_option,
    live_store,
    read_rules,
    rules_option,
    settings_with,
)
from notifier.ops.site_report import (
    STATES,
    USUAL_PERIOD,
    ReportRow,
    ReportScope,
    report_rows,
    summary,
)


@click.command()
@listing.since_option
@listing.until_option
@group_option
@listing.drills_option
@listing.json_option
@click.option("--out", metavar="FILE.xlsx", type=Path, help="Write a workbook that prints on A4.")
@rules_option
def report(
    since: datetime | None,
    until: datetime | None,
    groups: tuple[str, ...],
    drills: bool,
    as_json: bool,
    out: Path | None,
    rules_path: Path | None,
) -> None:
    """Show for each site when it was told, what it answered, and when it evacuated.

    Without --since, it covers three days.
    """
    if out and (as_json or out.suffix.lower() != ".xlsx"):
        raise click.UsageError(tr("--out takes a name that ends in .xlsx, and no --json"))
    until = until or clock.now()
    scope = ReportScope(since or until - USUAL_PERIOD, until, groups, drills)
    if scope.since >= scope.until:
        raise click.UsageError(tr("The period must start before it ends."))
    settings = settings_with(rules_path)
    if out and out.resolve().is_relative_to(settings.rules.resolve()):
        raise click.UsageError(
            tr("--out is among the rule files, where it would be read as a roster")
        )
    rules = read_rules(settings)
    with live_store(settings) as store:
        rows = report_rows(store, rules, scope)
    if as_json:
        for row in rows:
            click.echo(json.dumps(vars(row), ensure_ascii=False, default=listing.iso_time))
        return
    if out:
        from notifier.ops.report_workbook import as_workbook  # openpyxl is slow to import.

        out.write_bytes(as_workbook(rows, scope, tr))
    else:
        _print(rows)
    click.echo(summary(rows, tr))


def _print(rows: list[ReportRow]) -> None:
    headers = (
        *(tr("Site"), tr("Group"), tr("Highest level"), tr("Told at"), tr("First answer")),
        *(tr("Evacuated at"), tr("Minutes to evacuate"), tr("State"), tr("people, place, note")),
    )
    lines = (
        (
            *(it.subscriber, "、".join(it.groups), it.level, it.notified_at, it.first_answered_at),
            *(it.done_at, it.minutes, tr(STATES[it.state])),
            ", ".join(str(each) for each in (it.people, it.place, it.note) if each is not None),
        )
        for it in rows
    )
    listing.stream_table(headers, lines)
