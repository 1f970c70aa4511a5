"""Collects the problems, warnings and notes of one rule file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from notifier.base.errors import InputError
from notifier.subscriptions import folder
from notifier.subscriptions.model import Problem


@dataclass
class Findings:
    file: str
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)
    townless: list[InputError] = field(default_factory=list)
    """Addresses that name no municipality. They have one cause, and are reported as one."""
    is_doubtful: bool = False
    """Something may be missing from the file by accident."""
    is_misread: bool = False
    """It has a column that may be a mistyped one of ours."""

    @cached_property
    def is_roster(self) -> bool:
        return folder.is_roster(self.file)

    def report(self, error: InputError) -> None:
        self.problems.append(Problem(self.file, error.line, error.cause))

    def doubt(self, error: InputError) -> None:
        self.report(error)
        self.is_doubtful = True

    def misread(self, error: InputError) -> None:
        self.report(error)
        self.is_misread = True

    def warn(self, cause: str, line: int | None = None) -> None:
        self.warnings.append(Problem(self.file, line, cause))

    def note(self, cause: str, line: int | None = None) -> None:
        self.notes.append(Problem(self.file, line, cause))

    @contextmanager
    def doubting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.doubt(error)
