"""What is wrong with a project's tracks, and which of its repairs and Remove marks have found nothing."""

from collections.abc import Callable, Collection

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.result import Result
from sepeditor.engine.stages.removal import Removal
from sepeditor.engine.stages.repair import Repairs
from sepeditor.engine.tracks import Tracks
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.faults import FAULTS, Fault
from sepeditor.separators.base import Control
from sepeditor.separators.repair.findings import Finding, find_faults
from sepeditor.separators.repair.method import excerpts

_LOOSE_SECONDS, _MOST_MARKS = 1.0, 10
"""The latest marks of at least this length are checked. A shorter one is heard at a glance."""
_MOST_BLOCKS = 20
_NOTHING_DB = -70.0
"""Against the recording."""


def survey(project: Project, tracks: Tracks, control: Control, wanted: Collection[Fault] = FAULTS) -> list[Finding]:
    """The faults of the tracks that a repair of the recording would change. With several, each finding names one."""
    found, count = [], len(project.tracks)
    for index, track in enumerate(project.tracks):
        if track.role == "close":
            # An instrument's own ring would pass for a room.
            speaks = track.source is None or project.source(track.source).instrument in (None, "speech")
            sought = [fault for fault in wanted if speaks or fault not in ("noise", "reverb")]
            own = find_faults(tracks.native[index], control.part(index / count, (index + 1) / count), sought, count)
            found += [Finding(fault, f"{text} in “{track.name}”" if count > 1 else text) for fault, text in own]
    return found


def found_nothing(result: Result, control: Control) -> list[str]:
    """A sentence for each repair, and each long Remove mark, that takes nothing. It renders what is not cached."""
    rate, asked = result.audio.rate, list[tuple[str, tuple[float, float], Callable[[int, int], Array]]]()
    for stage in result.chain.chain():
        if isinstance(stage, Repairs):
            asked += [(f"the repair {fault.source.name!r}", fault.extent, fault.read) for fault in stage.faults]
        elif isinstance(stage, Removal):
            spans = [(np.clip(raster.time_span(m.shape), 0, result.project.duration), x) for m, x in stage.taken()]
            loose = [
                (f"the Remove mark from {a:.1f} to {b:.1f} s", (a, b), x)
                for (a, b), x in spans
                if b - a >= _LOOSE_SECONDS
            ]
            asked += loose[-_MOST_MARKS:]
    texts = []
    for step in control.steps(len(asked)):
        name, (start, end), read = asked[step]
        bounds, seen = (round(start * rate), max(round(end * rate), round(start * rate))), 0
        for first, last in excerpts(bounds, result.block, _MOST_BLOCKS):
            control.report(step / len(asked))
            taken, heard = (np.square(x(first, last), dtype=float).sum() for x in (read, result.audio.read))
            if taken > heard * 10 ** (_NOTHING_DB / 10):
                break
            seen += last - first
        else:
            where = f" in the {_MOST_BLOCKS} places that were checked" if seen < bounds[1] - bounds[0] else ""
            texts.append(f"{name} found nothing to take{where}")
    return texts
