"""Recording a result's sound, for `project.locking`."""

from collections.abc import Sequence

from sepeditor.engine.result import Result
from sepeditor.engine.stages.base import Sounds, Stage
from sepeditor.engine.stages.locks import FADE_SECONDS, project_signals
from sepeditor.errors import InputError
from sepeditor.files.audio.locked import CHUNK, SoundStore, StoredSound
from sepeditor.project.document import Held, Project, Removed
from sepeditor.separators.base import Control

_BATCH_BLOCKS = 8


class Recorder:
    """A `locking.Record` of a final result. What it is asked for a second time is ready at once."""

    def __init__(self, result: Result, control: Control) -> None:
        if not result.is_final:
            raise InputError("the result is still being worked out: try again when it is finished")
        self._result, self._control = result, control
        self._recorded: dict[tuple[int | Removed, float, float], Held | None] = {}

    def __call__(self, sources: tuple[int, ...], start: float, end: float) -> tuple[Held, ...]:
        project, known = self._result.project, self._recorded
        names = signals_of(project, sources)
        if new := [name for name in names if (name, start, end) not in known]:
            found = {held.signal: held for held in record(self._result.chain, new, start, end, self._control)}
            self._result.tracks.check_unchanged(project)
            known |= {(name, start, end): found.get(name) for name in new}
        return tuple(filter(None, (known[name, start, end] for name in names)))


def signals_of(project: Project, sources: Sequence[int]) -> list[int | Removed]:
    """Their stems and what was removed from them. A removed sound with no origin goes with its own source."""

    def owner(name: int | Removed) -> int:
        return name if isinstance(name, int) else name.source if name.origin is None else name.origin

    return [name for name in project_signals(project) if owner(name) in sources]


def record(stage: Stage, names: Sequence[int | Removed], start: float, end: float, control: Control) -> list[Held]:
    """Some signals between two seconds, with room for the fades. Those that are silent are left out."""
    audio, size = stage.tracks.stacked, 8 * CHUNK
    first = max(int((start - FADE_SECONDS) * audio.rate), 0)
    last = int(min((end + FADE_SECONDS) * audio.rate + 2, audio.length))
    store, starts, sounds = SoundStore(), range(first, last, size), dict[int | Removed, StoredSound]()

    def read(at: int) -> Sounds:
        return stage.read(names, at, min(at + size, last))

    for batch in control.steps(-(-len(starts) // _BATCH_BLOCKS)):
        for block in control.map(read, starts[batch * _BATCH_BLOCKS :][:_BATCH_BLOCKS]):
            for name in names:
                sounds.setdefault(name, StoredSound(store, first, len(block[name]))).append(block[name])
    return [Held(name, sound) for name, sound in sounds.items() if not sound.silent]
