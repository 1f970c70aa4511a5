"""One office's bulletin (VPBS50) or outlook (VPFD61). As JSON, the queue message."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from notifier.base.topics import HeadsUpKind, WeatherHazard
from notifier.base.values import Frozen
from notifier.telegram.model import Moment
from notifier.telegram.office import OfficeTelegram

Subject = Literal["band_imminent", "band_formed", "record_rain", WeatherHazard]


class AreaHeadsUp(Frozen):
    """One thing that a heads-up says of one area."""

    code: str = Field(pattern=r"^[0-9]{6,7}$")
    """A forecast area, or for record rain a warning area."""
    subject: Subject
    """For an outlook, the hazard that has the rank 高."""
    text: str = ""
    """JMA's words, unchanged."""
    periods: tuple[tuple[Moment, Moment], ...] = ()
    """For an outlook, the start and end of each unbroken run of 高."""


class HeadsUpTelegram(OfficeTelegram):
    """A heads-up as it travels on the queue. Only an outlook is its office's whole state."""

    version: Literal[3]
    hazard: HeadsUpKind
    areas: tuple[AreaHeadsUp, ...]

    @property
    def drill(self) -> None:
        return None

    @property
    def level(self) -> int:
        return 0

    @property
    def faults(self) -> list[str]:
        """An outlook that has any withdraws nothing."""
        return [f"{self.label}: {it}" for it in self.warnings[:5]]

    def _gist(self) -> Iterable[str]:
        return (f"{area.code}={area.subject}" for area in self.areas)
