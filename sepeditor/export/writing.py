"""Writing a result to audio files: one exporter for the window, the command line and batches."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Blend
from sepeditor.errors import InputError
from sepeditor.export.plan import ExportOptions, ExportPlan, PlannedFile, origin, plan_export
from sepeditor.files.atomic import replacing_all
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.reading import AudioFile
from sepeditor.files.audio.writers import FORMATS, AudioWriter
from sepeditor.files.paths import cause
from sepeditor.separators.base import Control

__all__ = ["FORMATS", "ClippingError", "ExportOptions", "ExportPlan", "plan_export", "run_export"]

_FULL_SCALE = 1 + 2**-16
"""Rounding in the arithmetic may carry a full-scale sample this far, which is less than half a step at 16 bits."""
_BATCH_BYTES = 64 << 20
_BATCH_BLOCKS = 8


class ClippingError(InputError):
    """Samples pass full scale, which only float WAV holds. Nothing was written."""

    def __init__(self, name: str, over_db: float, gain_db: float) -> None:
        super().__init__(name, over_db, gain_db)
        self.over_db = over_db
        """How far the loudest file passes full scale."""
        self.gain_db = gain_db
        """The `ExportOptions.gain_db` with which every file fits."""

    def __str__(self) -> str:
        remedy = f"export as float WAV, or with a gain of {self.gain_db:g} dB for all files"
        return f"{self.args[0]} would clip by {max(self.over_db, 0.01):.2f} dB; {remedy}"


def run_export(plan: ExportPlan, result: Result, control: Control | None = None) -> tuple[Path, ...]:
    """Write every file of a plan, replacing those that exist, or after any error or cancelling none of them."""
    control = control or Control()
    plan.check()
    peaks = np.zeros(len(plan.files))
    ceiling = math.inf if plan.files[0].encoding.depth == "float" else _FULL_SCALE
    with _making(plan.folder), replacing_all(plan.paths) as targets, ExitStack() as stack:
        writers = []
        for target, file in zip(targets, plan.files, strict=True):
            seed = zlib.crc32(file.path.name.encode())
            writer = AudioWriter(target, file.encoding, _metadata(result, file), seed)
            writers.append(stack.enter_context(closing(writer)))
        for blocks in _render(plan, result, control):
            peaks = np.maximum(peaks, [np.abs(block).max(initial=0) for block in blocks])
            if not np.isfinite(peaks).all():
                raise InputError("the gain makes the samples too large for any format")
            if peaks.max() <= ceiling:  # Past it the rest is only measured, to say by how much.
                for writer, block in zip(writers, blocks, strict=True):
                    writer.write(block)
        if peaks.max() > ceiling:
            over = 20 * math.log10(peaks.max())
            gain = math.floor((plan.options.gain_db - over) * 10 - 0.1) / 10
            raise ClippingError(plan.paths[peaks.argmax()].name, over, gain)
        for writer in writers:
            writer.finish()
        control.report(1.0)
    return plan.paths


@contextmanager
def _making(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and take them away again if the block fails."""
    new = [place for place in (folder, *folder.parents) if not place.exists()]
    with ExitStack() as undo:
        undo.callback(_remove_empty, new)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {cause(error)}") from error
        yield
        undo.pop_all()


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _metadata(result: Result, file: PlannedFile) -> Metadata:
    track = result.project.tracks[origin(result.project, file)]
    audio = result.tracks.files.get((track.path, track.fingerprint))
    metadata = audio.metadata if isinstance(audio, AudioFile) else Metadata()
    if result.project.job == "debleed" and file.content in ("blend", "without"):
        metadata = Metadata(metadata.bext)
    elif track.channel is not None:
        metadata = metadata.for_channel(track.channel)
    return metadata.for_stem(file.start, file.encoding.length, file.encoding.rate, file.encoding.bits)


def _render(plan: ExportPlan, result: Result, control: Control) -> Iterator[list[Array]]:
    """For each of the result's blocks in turn, every file's part of it."""
    rate, size = result.audio.rate, result.block
    start = min(file.start * rate // file.encoding.rate for file in plan.files)
    stop = max(-(-(file.start + file.encoding.length) * rate // file.encoding.rate) for file in plan.files)
    indices = range(start // size, -(-stop // size))
    held = 4 * size * max(sum(file.encoding.channels for file in plan.files), result.audio.channels)
    batch = min(max(_BATCH_BYTES // held, 2), _BATCH_BLOCKS)
    gain = np.float32(10 ** (plan.options.gain_db / 20))

    def parts(index: int) -> list[Array]:
        with np.errstate(over="ignore"):
            return [gain * part for part in _parts(plan.files, result, index * size, (index + 1) * size)]

    control.report(0.0)
    done, ready = 0, control.map(parts, indices[:batch])
    for following in range(batch, len(indices) + batch, batch):
        # The next batch is asked for first, so that the cores render while this thread encodes and writes.
        current, ready = ready, control.map(parts, indices[following : following + batch])
        for blocks in current:
            yield blocks
            done += 1
            control.report(0.99 * done / len(indices))


def _parts(files: Sequence[PlannedFile], result: Result, start: int, stop: int) -> Iterator[Array]:
    """What each file holds of a span of the result's samples. Whatever they share is read once."""
    project, rate = result.project, result.audio.rate
    stems: Callable[[int, int], Array] = cache(result.stems)
    audio: Callable[[int, int], Array] = cache(result.audio.read)
    removed: Callable[[int, int], Array] = cache(result.removed)
    for file in files:
        own, subject = file.encoding, file.subject or 0
        first, last = (min(max(n * own.rate // rate, file.start), file.start + own.length) for n in (start, stop))
        if first == last:
            yield np.zeros((own.channels, 0), np.float32)
        elif file.content == "stem":
            yield stems(first, last)[project.source_ids.index(subject)]
        elif file.content == "blend":
            yield Blend(result).read(first, last)
        elif file.content == "without":
            yield Blend(result, gains={subject: 0}).read(first, last)
        elif file.content == "rest":
            yield audio(first, last) - Blend(result).read(first, last)
        elif own.rate == rate:
            rows = project.track_channels(subject)
            taken = removed(first, last)[rows]
            yield taken if file.content == "removed" else audio(first, last)[rows] - taken
        else:
            cleaned = result.cleaned_track(subject, first, last)
            yield result.tracks.native[subject].read(first, last) - cleaned if file.content == "removed" else cleaned
