"""Where the axes are labelled, and with what."""

import itertools
import math
from collections.abc import Callable, Iterable

from sepeditor.dsp.scales import hz_to_note, note_name, note_to_hz
from sepeditor.ui.canvas.viewport import Projection
from sepeditor.ui.controls.text import clock

_TIME_LABEL_PIXELS, _DIGIT_PIXELS = 76, 7
_FREQUENCY_LABEL_PIXELS = 15
_STRAIGHT_BELOW = {"linear": math.inf, "mel": 1500, "log": 0}
"""The Hz up to which each scale is straight enough for even steps."""
_TIME_STEPS = (
    *(step * 10.0**power for power in range(-5, 0) for step in (1, 2, 5)),
    *(step * unit for unit in (1.0, 60.0, 3600.0) for step in (1, 2, 5, 10, 15, 30)),
)


def time_step(end: float, seconds_per_pixel: float) -> float:
    """The seconds between labels, in a view that ends at some second."""
    for step in (step for step in _TIME_STEPS if step >= _TIME_LABEL_PIXELS * seconds_per_pixel):
        if step >= _DIGIT_PIXELS * (len(time_label(end, step, end)) + 3) * seconds_per_pixel:
            return step
    return _TIME_STEPS[-1]


def time_label(seconds: float, step: float, duration: float) -> str:
    """With as many decimals as the step between labels needs."""
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    return clock(seconds, decimals) if duration >= 60 else f"{abs(seconds):.{decimals}f} s"


def frequency_ticks(
    projection: Projection, *, notes: bool, spacing: int = _FREQUENCY_LABEL_PIXELS
) -> list[tuple[float, str]]:
    """Pixels and labels: the roundest values first, then any others that have room."""
    low, high = max(projection.view.box.low, 1.0), projection.view.box.high
    name: Callable[[float], str] = (lambda hz: note_name(round(float(hz_to_note(hz))))) if notes else _hertz
    if notes:
        candidates = _notes(low, high)
    elif high < 2.5 * low or high < _STRAIGHT_BELOW[projection.view.scale]:
        candidates = _evenly(low, high, projection.height / (1.5 * spacing))
    else:
        candidates = (digit * 10.0**power for digit in (1, 5, 2, 3, 7, 1.5) for power in (3, 4, 2, 5, 1))
    ticks: list[tuple[float, str]] = []
    for hz in candidates:
        y = projection.y(hz)
        if 6 <= y <= projection.height - 6 and all(abs(y - other) >= spacing for other, _ in ticks):
            ticks.append((y, name(hz)))
    return ticks


def minus(text: str) -> str:
    """With true minus signs."""
    return text.replace("-", "−")


def readout(seconds: float, hz: float, level_db: float | None) -> str:
    """What is under the pointer."""
    parts = [clock(seconds, 3), f"{hz:,.{0 if hz >= 100 else 1}f} Hz"]
    if hz >= 16:
        note = float(hz_to_note(hz))
        parts.append(f"{note_name(round(note))} {round(100 * (note - round(note))):+d} ¢")
    if level_db is not None:
        parts.append(f"{round(level_db)} dB" if level_db > -159 else "silence")
    return minus("   ".join(parts))


def _hertz(hz: float) -> str:
    return f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}"


def _evenly(low: float, high: float, most: float) -> Iterable[float]:
    steps = (digit * 10.0**power for power in itertools.count(-1) for digit in (1, 2, 5))
    step = next(step for step in steps if (high - low) / step <= max(most, 2))
    return [index * step for index in range(math.ceil(low / step), int(high / step) + 1)]


def _notes(low: float, high: float) -> Iterable[float]:
    """The Cs from middle C outwards, then the chord of C, its scale, and the rest."""
    notes = range(max(math.ceil(float(hz_to_note(low))), 12), int(hz_to_note(high)) + 1)
    ranks = {0: 0, 7: 1, 4: 2, 2: 3, 5: 3, 9: 3, 11: 3}
    return note_to_hz(sorted(notes, key=lambda note: (ranks.get(note % 12, 4), abs(note - 60)))).tolist()
