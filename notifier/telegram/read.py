"""Reads a telegram in whichever form it is."""

from functools import partial
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from notifier.base.errors import InputError, quoted
from notifier.base.files import MB, check_size, decode, read_bytes
from notifier.base.topics import Hazard
from notifier.base.words import tr
from notifier.telegram.elements import head_of, parse_report
from notifier.telegram.fields import Head
from notifier.telegram.kinds import KINDS, hazard_of_title, kind_of_hazard
from notifier.telegram.nodes import Node
from notifier.telegram.weather import AnyTelegram

SIZE_LIMIT = 4 * MB


def read_file(path: Path) -> AnyTelegram:
    return read_telegram(read_bytes(path, SIZE_LIMIT))


def read_telegram(data: bytes) -> AnyTelegram:
    check_size(data, SIZE_LIMIT)
    text = decode(data, salvage=True)
    try:
        telegram = _read(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "message"
        raise InputError(
            tr("is not a valid telegram: {place}: {cause}", place=place, cause=first["msg"])
        ) from None
    if "\ufffd" not in text:
        return telegram
    if (damage := tr("some bytes are not text, and were replaced")) not in telegram.warnings:
        return telegram.model_copy(update={"warnings": (*telegram.warnings, damage)})
    return telegram


def _read(text: str) -> AnyTelegram:
    match text.lstrip()[:1]:
        case "":
            raise InputError(tr("is empty"))
        case "<":
            return _read_xml(text)
        case "{":
            return _read_json(text)
    raise InputError(tr("is not a telegram: it is neither XML nor a JSON object"))


def _read_xml(text: str) -> AnyTelegram:
    report = parse_report(text)
    hazard = _hazard(head_of(report))
    telegram: AnyTelegram = kind_of_hazard(hazard).part("read_xml")(report, hazard)
    return telegram


def _read_json(text: str) -> AnyTelegram:
    try:
        document = from_json(text, cache_strings=False)
    except ValueError as error:
        raise InputError(tr("is not valid JSON: {cause}", cause=error)) from None
    if "version" in document:
        models = (kind.part("model") for kind in KINDS if kind.feed)
        message: AnyTelegram = min(models, key=partial(_misfit, document)).model_validate(document)
        return message
    if "_schema" in document or "pressDateTime" in document:
        node = Node(document)
        hazard = _hazard(node.head())
        telegram: AnyTelegram = kind_of_hazard(hazard).part("read_json")(node, hazard)
        return telegram
    raise InputError(tr("is not a telegram: it is neither DMDATA's JSON nor a queue message"))


def _misfit(document: dict[str, Any], model: type[BaseModel]) -> tuple[int, bool]:
    """How badly a queue message fits a model. A broken one is judged by the model that is meant."""
    fields = model.model_fields
    missing = sum(it.is_required() and name not in document for name, it in fields.items())
    is_other_version = document["version"] not in get_args(fields["version"].annotation)
    return missing + is_other_version, is_other_version


def _hazard(head: Head) -> Hazard:
    if hazard := hazard_of_title(head.product):
        return hazard
    raise InputError(
        tr(
            "is not a river flood telegram, nor VPWW55, 56 or 57 "
            "(heavy rain, landslide, storm surge), nor VPBS50 or VPFD61 (heads-ups): "
            "its title is {title}",
            title=quoted(head.product),
        )
    )
