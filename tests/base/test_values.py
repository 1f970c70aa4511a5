from copy import copy
from functools import cached_property

from notifier.base.values import Frozen


class Reading(Frozen):
    gauge: str = "石原"
    metres: float

    @cached_property
    def label(self):
        return f"{self.gauge} {self.metres}"


def test_a_changed_copy_is_like_a_new_value_and_leaves_the_old_one_alone():
    old, new = Reading(metres=4.3), Reading(gauge="調布橋", metres=4.3)
    changed = old.but(gauge="調布橋")
    assert (changed, hash(changed), changed.__getstate__()) == (new, hash(new), new.__getstate__())
    assert old.model_dump(exclude_unset=True) == {"metres": 4.3}


def test_a_copy_works_its_cached_properties_out_afresh():
    old = Reading(metres=4.3)
    assert old.label == "石原 4.3"
    assert old.but(metres=4.9).label == old.model_copy(update={"metres": 4.9}).label == "石原 4.9"
    assert "label" not in vars(copy(old))
