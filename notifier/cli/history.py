"""The `history` command."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import click

from notifier.areas import tables
from notifier.base.words import phrase, tr
from notifier.cli.common import live_store, settings_with
from notifier.cli.listing import Listing, Row, listing_options, stream_table
from notifier.store.records import Record
from notifier.subscriptions.model import OPERATOR

COLUMNS = {
    "received_at": "受信日時",
    "first_attempt_at": "送信開始日時",
    "finished_at": "完了日時",
    "subscriber": "登録先",
    "destination": "宛先",
    "result": "結果",
    "cause": "原因",
    "attempts": "試行回数",
    "title": "件名",
    "reason": "通知理由",
    "level": "レベル",
    "drill": "訓練",
    "section": "区域コード",
    "section_name": "区域名",
    "serial": "情報番号",
    "telegram": "電文ID",
    "hazard": "災害",
    "person": "氏名",
}
_REASONS = {
    "missed": phrase("a flood that was missed", "reason"),
    "reminder": phrase("reminder", "reason"),
    "escalation": phrase("escalation", "reason"),
    "help": phrase("call for help", "reason"),
    "help_details": phrase("details of a call for help", "reason"),
    "help_over": phrase("end of a call for help", "reason"),
    "answered": phrase("word of an answer", "reason"),
}


@click.command()
@listing_options
def history(listing: Listing) -> None:
    """Show who was told what, when, by which channel, and with what result.

    "delivered" means that the provider accepted it, not that anyone has read it.
    """

    def is_wanted(record: Record) -> bool:
        return listing.wants(record.at, record.about.section, drill=record.about.drill)

    with live_store(settings_with(None)) as store:
        only = "" if listing.members else listing.subscriber or ""
        records = chain(store.history.records(listing.since, only), store.outbox.waiting())
        rows = deliveries(filter(is_wanted, records), listing.wants_subscriber)
        if not listing.as_table:
            listing.export(COLUMNS, rows, _REASONS)
        elif not print_deliveries(rows) and listing.subscriber:
            click.echo(tr("If you expected some, compare the id with `notifier check`."))


def deliveries(
    records: Iterable[Record], is_wanted: Callable[[str], bool] = lambda _: True
) -> Iterator[Row]:
    for record in records:
        name = tables.area(record.about.section).name
        shared = {**dict(record), **dict(record.about), "section_name": name}
        if record.about.reason == "heads_up":
            shared["level"] = None
        for row in (it for it in record.rows if is_wanted(it.subscriber)):
            yield shared | {
                "subscriber": row.subscriber,
                "destination": str(record.destination(row)),
                "person": record.names.get(row.recipient, ""),
            }


def print_deliveries(rows: Iterable[Row]) -> int:
    """Prints the deliveries as a table, and returns how many there were."""
    headers = tr("time (JST)"), tr("subscriber"), tr("destination"), tr("result"), tr("tries")
    cells = (
        (
            row["finished_at"] or row["received_at"],
            tr(OPERATOR) if row["subscriber"] == OPERATOR else row["subscriber"],
            f"{row['person']} ({row['destination']})" if row["person"] else row["destination"],
            ": ".join(filter(None, (tr(row["result"]), row["cause"]))),
            row["attempts"],
            row["title"],
        )
        for row in rows
    )
    count = stream_table((*headers, tr("title")), cells)
    click.echo(tr("Deliveries: {count}", count=count))
    return count
