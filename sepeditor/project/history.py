"""Unlimited undo and redo over immutable values."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Generic, TypeVar

from sepeditor.project.document import Project
from sepeditor.project.listening import heard_as

T = TypeVar("T")


def carried_over(project: Project, current: Project) -> Project:
    """Another step's project, with what undo leaves alone: the `current` mute, solo and named versions."""
    if project.named_versions is not current.named_versions:
        project = replace(project, named_versions=current.named_versions)
    return heard_as(project, current)


def is_edit(project: Project, current: Project) -> bool:
    """Whether a project differs from the `current` one in anything that undo takes back."""
    return carried_over(project, current) != current


class History(Generic[T]):
    """A line of values, each with the label of the edit that made it, and a place on that line."""

    def __init__(self, first: T) -> None:
        self._steps = [("", first)]
        self._place = 0
        self._gesture: Hashable = None

    def __iter__(self) -> Iterator[T]:
        """Every value, oldest first."""
        return (value for _, value in self._steps)

    @property
    def current(self) -> T:
        return self._steps[self._place][1]

    @property
    def place(self) -> int:
        """Of the current value, counted from the oldest."""
        return self._place

    @property
    def labels(self) -> list[str]:
        """Of the edit that made each value. The first is empty."""
        return [label for label, _ in self._steps]

    def earlier(self) -> Iterator[T]:
        """What undo would return to, nearest first."""
        return (self._steps[place][1] for place in reversed(range(self._place)))

    @property
    def undo_label(self) -> str | None:
        return self._steps[self._place][0] if self._place else None

    @property
    def redo_label(self) -> str | None:
        return self._steps[self._place + 1][0] if self._place + 1 < len(self._steps) else None

    def push(self, value: T, label: str, gesture: Hashable = None) -> None:
        """Add a step. Consecutive pushes of one `gesture`, such as the drag of a slider, are a single step."""
        if gesture is None or gesture != self._gesture:
            self._place += 1
        self._steps[self._place :] = [(label, value)]
        self._gesture = gesture

    def amend(self, value: T) -> None:
        """Replace the current value, without a step. What can be undone and redone stays."""
        self._steps[self._place] = self._steps[self._place][0], value

    def move(self, steps: int) -> None:
        """Undo (negative) or redo, as far as there are steps."""
        self._place = min(max(self._place + steps, 0), len(self._steps) - 1)
        self._gesture = None
