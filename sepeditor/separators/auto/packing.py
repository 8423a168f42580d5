"""A fit's nested tuples as a model's flat arrays, with dotted names, and back."""

from itertools import count, takewhile
from typing import Any

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto.lessons import Lessons
from sepeditor.separators.auto.member import Member
from sepeditor.separators.auto.memory import Memory
from sepeditor.separators.auto.panel import Panel
from sepeditor.separators.auto.pins import Pins
from sepeditor.separators.auto.placing import Points
from sepeditor.separators.auto.tracking import Voices
from sepeditor.separators.base import Model

_PARTS = {"lessons": Lessons, "voices": Voices, "pins": Pins, "points": Points, "memory": Memory}


def pack(name: str, value: Any) -> dict[str, Array]:
    """None is left out."""
    if not isinstance(value, tuple):
        return {} if value is None else {name: np.asarray(value)}
    keys = getattr(value, "_fields", range(len(value)))
    return {k: array for key, part in zip(keys, value, strict=True) for k, array in pack(f"{name}.{key}", part).items()}


def unpack(model: Model, name: str, kind: Any) -> Any:
    """A named tuple of arrays, or None."""
    return kind(*(model[f"{name}.{key}"] for key in kind._fields)) if f"{name}.{kind._fields[0]}" in model else None


def unpack_panels(model: Model) -> list[Panel]:
    return [panel for index in range(2) if (panel := _panel(model, f"fit.panels.{index}"))]


def _panel(model: Model, name: str) -> Panel | None:
    if f"{name}.window" not in model:
        return None
    return Panel(
        **{key: model[f"{name}.{key}"].item() for key in ("window", "share", "steps", "source")},
        **{key: unpack(model, f"{name}.{key}", kind) for key, kind in _PARTS.items()},
        members=tuple(takewhile(bool, (unpack(model, f"{name}.members.{index}", Member) for index in count()))),
        images=model.get(f"{name}.images"),
        solo=_panel(model, f"{name}.solo"),
    )
