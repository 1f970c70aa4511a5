"""Writes rule files. In a file that exists, only the values that have changed are rewritten."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import yaml

from notifier.base.errors import InputError
from notifier.base.words import phrase, tr
from notifier.subscriptions.findings import Findings
from notifier.subscriptions.yaml_file import read_yaml
from notifier.subscriptions.yaml_slips import mend

Values = dict[str, Any]
"""A rule file or a part of it, as mappings, lists and text."""

_COMMENTS = {
    "channels": phrase("How notices are sent. Passwords and tokens are in .env."),
    "operator": phrase("Who hears when the service itself is in trouble."),
    "people": phrase("Each person's addresses. `hours` and `away` may go beside `to`."),
    "sections": phrase("Only these rivers."),
    "hazards": phrase("Each hazard, and the level from which it is told."),
    "updates": phrase("Every rise is told, but only the fall that goes below those levels."),
    "heads_up": phrase("Whether to pass on what JMA says ahead of a warning."),
    "to": phrase("Who is told."),
    "fallback": phrase("Who is told when one of the above cannot be reached."),
    "actions": phrase("Your own step at each level. Put it in quotes if it has a # or a colon."),
    "confirm": phrase("Asks for an answer from this level, and reminds at this interval."),
    "escalate": phrase("Who is called next, if nobody has answered."),
}


def values_of(text: str) -> Values:
    """What the service reads in the text, with a copy in place of each alias."""
    values: Values = json.loads(json.dumps(read_yaml(text, Findings("")))) if text else {}
    return values


def rewritten(text: str, values: Values) -> str:
    """The text changed to say `values`. It is written afresh if its aliases forbid that."""
    with suppress(InputError, yaml.YAMLError):
        if root := yaml.compose(text := mend(text, Findings("")), yaml.BaseLoader):
            for start, end, new in reversed(list(_edits(root, values, text))):
                text = text[:start] + new + text[end:]
            if values_of(text) == values:
                return text
    opening = tr("Written by `notifier setup`. After each edit, run: notifier check")
    return f"# {opening}\n{_block(values, 0)}\n"


def _edits(node: Any, new: Any, text: str) -> Iterator[tuple[int, int, str]]:
    """Each span of the text that must change, in order, with what replaces it."""
    if _plain(node) == new:
        return
    if not _is_block_for(node, new):
        yield node.start_mark.index, _end(node, text), _inline(new)
        return
    if isinstance(new, list):
        for item, wanted in zip(node.value, new, strict=False):
            yield from _edits(item, wanted, text)
        added: Any = new[len(node.value) :]
    else:
        for key, value in node.value:
            if key.value not in new:
                yield len(text[: key.start_mark.index].rstrip()), _end(value, text), ""
            elif _plain(value) == new[key.value] or _is_block_for(value, new[key.value]):
                yield from _edits(value, new[key.value], text)
            else:
                written = _after_key(new[key.value], key.start_mark.column)
                yield key.end_mark.index, _end(value, text), written
        added = {key: value for key, value in new.items() if key not in _plain(node)}
    line_end = f"{text}\n".index("\n", _end(node, text))
    yield line_end, line_end, _block(added, node.start_mark.column)


def _is_block_for(node: Any, new: Any) -> bool:
    """Whether the node has a line for each of its parts, so that they can be edited singly."""
    if not new or type(_plain(node)) is not type(new) or getattr(node, "flow_style", True):
        return False
    return isinstance(new, dict) or len(new) >= len(node.value)


def _plain(node: Any) -> Any:
    if isinstance(node, yaml.MappingNode):
        return {key.value: _plain(value) for key, value in node.value}
    return node.value.strip() if isinstance(node.value, str) else list(map(_plain, node.value))


def _end(node: Any, text: str) -> int:
    """Where the node's last value ends. A block's own mark is after the comments that follow."""
    if getattr(node, "flow_style", True):
        return len(text[: node.end_mark.index].rstrip())
    return _end(node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1], text)


def _block(value: Values | list[Any], column: int) -> str:
    """Writes a mapping or list with a line for each part. The text begins with a line break."""
    start = "\n" + " " * column
    if isinstance(value, list):
        return "".join(f"{start}- {_item(each, column + 2)}" for each in value)
    return "".join(
        (f"{start}# {tr(_COMMENTS[key])}" if key in _COMMENTS and column < 7 else "")
        + f"{start}{_inline(key)}{_after_key(each, column)}"
        for key, each in value.items()
    )


def _item(value: Any, column: int) -> str:
    return _block(value, column).lstrip() if value and isinstance(value, dict) else _inline(value)


def _after_key(value: Any, column: int) -> str:
    is_block = value and not isinstance(value, str)
    return ":" + (_block(value, column + 2) if is_block else f" {_inline(value)}")


def _inline(value: Any) -> str:
    """Writes a plain word bare, and any other value as JSON, which is YAML too."""
    is_word = isinstance(value, str) and re.fullmatch(r"(?!(?i:null)$)\w[\w@.、。-]*", value)
    return str(value) if is_word else json.dumps(value, ensure_ascii=False)
