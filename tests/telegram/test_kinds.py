"""A kind of telegram is named in each place that docs/architecture.md lists."""

from typing import get_args

import pytest

from notifier.alerting.advance import AnySituation
from notifier.base.topics import HAZARDS, HEADS_UPS, Hazard
from notifier.messages.templating import wording, words_of
from notifier.telegram.kinds import KINDS, kind_of_hazard
from notifier.telegram.weather import AnyTelegram
from notifier.web.board import labels


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_a_kind_has_its_parts_and_can_be_read_from_the_store(kind):
    parts = {name: kind.part(name) for name in kind.parts}
    assert parts.keys() >= {"advance", "notice", "audience", "wording"}
    assert parts["model"] in get_args(AnyTelegram)
    assert parts["situation"] in get_args(AnySituation)


def test_every_hazard_belongs_to_one_kind():
    """A topic whose hazard is not in `Hazard` would be taken for a river's."""
    owned = [hazard for kind in KINDS for hazard in set(kind.hazards)]
    assert sorted(owned) == sorted(get_args(Hazard))


def test_the_board_can_name_whatever_a_subscriber_can_follow():
    assert labels.HAZARDS.keys() >= {*HAZARDS, *HEADS_UPS}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_hazard_with_levels_can_be_drilled_and_named_in_the_messages_of_others(hazard):
    assert "drills" in kind_of_hazard(hazard).parts
    for language in ("ja", "en"):
        assert hazard in wording(language, "notice").HAZARDS
        assert {"in_force", "spoken_name"} <= vars(words_of(language, hazard)).keys()
