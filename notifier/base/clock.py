"""The time, for the code at the edges. The pure code is handed it."""

import time
from datetime import UTC, datetime

TOLERANCE_SECONDS = 30
"""By how much two clocks may differ before it is a fault."""


def now() -> datetime:
    return datetime.now(UTC)


class Steps:
    """Notices the clock being set, and the machine waking from sleep."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def since_last_asked(self) -> float:
        """Returns by how many seconds the clock has jumped, or 0 if too few to matter."""
        before, self._offset = self._offset, time.time() - time.monotonic()
        return self._offset - before if abs(self._offset - before) > TOLERANCE_SECONDS else 0
