"""Writing a result to audio files: one exporter for the window, the command line and batches."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.blocks import apart
from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Blend
from sepeditor.engine.tracks import Channels
from sepeditor.errors import InputError
from sepeditor.export.contents import ExportOptions, Sound
from sepeditor.export.levels import levelled
from sepeditor.export.plan import ExportPlan, PlannedFile, PlannedVideo, plan_export, sample_at
from sepeditor.export.resampling import Resampler
from sepeditor.files.atomic import replacing_all
from sepeditor.files.audio.reading import AudioFile
from sepeditor.files.audio.video import NewSound, copy_video
from sepeditor.files.audio.writers import FORMATS, AudioWriter
from sepeditor.files.paths import cause
from sepeditor.separators.base import Control

__all__ = ["FORMATS", "ClippingError", "ExportOptions", "ExportPlan", "decoding_warnings", "plan_export", "run_export"]

FULL_SCALE = 1 + 2**-16
"""Rounding in the arithmetic may carry a full-scale sample this far, which is less than half a step at 16 bits."""
_BATCH_BYTES = 64 << 20
_BATCH_BLOCKS = 8
_RENDERING_SHARE = 0.99
"""Of the progress. Completing the files takes the rest."""


class ClippingError(InputError):
    """Samples pass full scale, which only float WAV holds. Nothing was written."""

    def __init__(self, name: str, over_db: float, gain_db: float, in_video: bool = False) -> None:
        super().__init__(name, over_db, gain_db, in_video)
        self.over_db = over_db
        """How far the loudest file passes full scale."""
        self.gain_db = gain_db
        """The `ExportOptions.gain_db` with which every file fits."""
        self.in_video = in_video
        """Whether a video's sound clips, for which float WAV is no remedy."""

    def __str__(self) -> str:
        remedy = (
            f"export {'' if self.in_video else 'as float WAV, or '}with a gain of {self.gain_db:g} dB for all files"
        )
        return f"{self.args[0]} would clip by {max(self.over_db, 0.01):.2f} dB; {remedy}"


def run_export(
    plan: ExportPlan, result: Result, control: Control | None = None, warn: Callable[[str], object] = lambda text: None
) -> tuple[Path, ...]:
    """Write every file of a plan, replacing those that exist, or after any error or cancelling none of them.

    `warn` hears if a loudness target or a true-peak limit did not leave the level as it was asked for.
    """
    control = control or Control()
    plan.check()
    if plan.options.loudness is not None or plan.options.true_peak is not None:
        render = partial(
            _render, replace(plan, options=replace(plan.options, gain_db=0.0)), result, control.part(0, 0.5)
        )
        gain_db, warnings = levelled(plan, render, result.tracks.metadata)
        plan, control = replace(plan, options=replace(plan.options, gain_db=gain_db)), control.part(0.5, 1)
        for warning in warnings:
            warn(warning)
    result.tracks.check_unchanged(result.project)
    count, passes = len(plan.files), bool(plan.files) + len(plan.videos)
    parts = (control.part(_RENDERING_SHARE * k / passes, _RENDERING_SHARE * (k + 1) / passes) for k in range(passes))
    with _making(plan.folder), replacing_all(plan.paths) as targets:
        peaks = _write_audio(plan, targets[:count], result, next(parts)) if count else []
        for video, target in zip(plan.videos, targets[count:], strict=True):
            peaks.append(_write_video(video, target, result, plan.options, next(parts)))
        result.tracks.check_unchanged(result.project)
        if max(peaks) > FULL_SCALE:
            over = 20 * math.log10(max(peaks))
            gain = math.floor((plan.options.gain_db - over) * 10 - 0.1) / 10
            in_video = max(peaks[count:], default=0) > FULL_SCALE
            raise ClippingError(plan.paths[np.argmax(peaks)].name, over, gain, in_video)
        control.report(1.0)
    return plan.paths


def decoding_warnings(result: Result) -> tuple[str, ...]:
    """Damage that came to light only after the audio was opened, which a user should hear of along with an export."""
    files = [audio for audio in result.tracks.files.values() if isinstance(audio, AudioFile)]
    return tuple(dict.fromkeys(warning for audio in files for warning in audio.later_warnings))


def file_of(result: Result, track: int) -> AudioFile:
    """The whole sound track that the track at this index is read from."""
    native = result.tracks.native[track]
    audio = native.inner if isinstance(native, Channels) else native
    assert isinstance(audio, AudioFile)
    return audio


def with_sounds(result: Result, sounds: Iterable[Sound], audio: AudioFile, start: int, stop: int) -> Array:
    """A span of a file, with sounds in place of the channels that their tracks have in it."""
    samples, reader = audio.read(start, stop), _Reader(result)
    for sound in sounds:
        first = result.project.tracks[sound.track].channel or 0
        samples[first : first + sound.channels] = reader.read(sound, start, stop)
    return samples


def _write_audio(plan: ExportPlan, targets: Sequence[BinaryIO], result: Result, control: Control) -> list[float]:
    """Gives each file's peak, or 0 for float, which cannot clip. If one clips, the files are left unfinished."""
    peaks = np.zeros(len(plan.files))
    floating = plan.files[0].encoding.depth == "float"
    ceiling = math.inf if floating else FULL_SCALE
    with ExitStack() as stack:
        writers = []
        for target, file in zip(targets, plan.files, strict=True):
            kept = file.metadata(result.project, result.tracks.metadata)
            writer = AudioWriter(target, file.encoding, kept, file.path.name, file.tags)
            writers.append(stack.enter_context(closing(writer)))
        for blocks in _render(plan, result, control, plan.files):
            peaks = np.maximum(peaks, [_peak(block) for block in blocks])
            if peaks.max() <= ceiling:  # Past it the rest is only measured, to say by how much.
                for writer, block in zip(writers, blocks, strict=True):
                    writer.write(block)
        for writer in writers if peaks.max() <= ceiling else ():
            writer.finish()
    return [0.0 if floating else float(peak) for peak in peaks]


def _write_video(
    video: PlannedVideo, target: BinaryIO, result: Result, options: ExportOptions, control: Control
) -> float:
    """Gives the peak of its new sound. Channels that are not among the project's tracks stay as they were."""
    tracks, peak = result.project.tracks, 0.0

    def read(audio: AudioFile, stream: int, start: int, stop: int) -> Array:
        nonlocal peak
        control.report(start / audio.length)
        own = [sound for sound in video.sounds if tracks[sound.track].stream == stream]
        samples = _amplified(with_sounds(result, own, audio, start, stop), options.gain_db)
        peak = max(peak, _peak(samples))
        return samples

    sounds = {}
    for sound in video.sounds:
        audio, stream = file_of(result, sound.track), tracks[sound.track].stream
        sounds[stream] = NewSound(
            audio.rate,
            audio.length,
            audio.start_second,
            partial(read, audio, stream),
            options.rate and int(options.rate),
        )
    copy_video(video.original, target, video.path.suffix, sounds)
    return peak


def _amplified(samples: Array, gain_db: float) -> Array:
    with np.errstate(over="ignore"):
        return np.float32(10 ** (gain_db / 20)) * samples


def _peak(samples: Array) -> float:
    if not math.isfinite(peak := float(np.abs(samples).max(initial=0))):
        raise InputError("the gain makes the samples too large for any format")
    return peak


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


def _render(plan: ExportPlan, result: Result, control: Control, files: Sequence[PlannedFile]) -> Iterator[list[Array]]:
    """For each of the result's blocks in turn, every file's part of it."""
    size = result.block
    start, end = plan.options.span or (0.0, math.inf)
    first, last = (min(max(second * result.audio.rate, 0), result.audio.length - 1) for second in (start, end))
    indices = range(int(first) // size, int(last) // size + 1)
    held = 4 * size * max(sum(file.encoding.channels for file in files), result.audio.channels)
    batch = min(max(_BATCH_BYTES // held, 2), _BATCH_BLOCKS)

    def edge(file: PlannedFile, index: int) -> int:
        """The file's sample at which a block begins. The outer blocks take whatever lies beyond them."""
        stop = file.stop
        if index in (indices.start, indices.stop):
            return file.start if index == indices.start else stop
        return min(max(round(sample_at(plan.project, file.sound, index * size / result.audio.rate)), file.start), stop)

    def parts(index: int) -> list[Array]:
        reader = _Reader(result)
        blocks = (reader.read(file.sound, edge(file, index), edge(file, index + 1)) for file in files)
        return [_amplified(block, plan.options.gain_db) for block in blocks]

    control.report(0.0)
    resamplers = [Resampler(file) for file in files]

    def begin(first: int) -> Iterable[tuple[int, list[Array]]]:
        order = apart(indices[first : first + batch])
        return zip(order, control.map(parts, order), strict=True)

    done, ready = 0, begin(0)
    for following in range(batch, len(indices) + batch, batch):
        # The next batch is asked for first, so that the cores render while this thread encodes and writes.
        current, ready = ready, begin(following)
        rendered = {}
        for index, blocks in current:
            rendered[index] = blocks
            control.report((done + len(rendered) - 1) / len(indices))
        for _, blocks in sorted(rendered.items()):
            done += 1
            yield [
                one.resample(block, last=done == len(indices)) for one, block in zip(resamplers, blocks, strict=True)
            ]
        control.report(done / len(indices))


class _Reader:
    """Reads the sounds of one stretch of a result. Whatever they share is read once."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._stems: Callable[[int, int], Array] = cache(result.stems)
        self._audio: Callable[[int, int], Array] = cache(result.audio.read)
        self._cleaned: Callable[[int, int], Array] = cache(result.cleaned)

    def read(self, sound: Sound, start: int, stop: int) -> Array:
        """`start` and `stop` count the sound's own samples."""
        result, project = self._result, self._result.project
        track = project.tracks[sound.track]
        if start == stop:
            return np.zeros((sound.channels, 0), np.float32)
        if sound.source is not None and project.source_per_track:
            return result.part(sound.source, own_clock=sound.own_clock).read(start, stop)
        if sound.source is not None:
            return self._stems(start, stop)[project.source_ids.index(sound.source)]
        if sound.content in ("blend", "rest"):
            blend = Blend(result, gains=sound.gains).read(start, stop)
            return blend if sound.content == "blend" else self._audio(start, stop) - blend
        if sound.own_clock and (track.rate != project.rate or track.is_retimed):
            cleaned = result.cleaned_track(sound.track, start, stop)
            return (
                result.tracks.native[sound.track].read(start, stop) - cleaned if sound.content == "removed" else cleaned
            )
        rows = project.track_channels(sound.track)
        cleaned = self._cleaned(start, stop)[rows]
        return self._audio(start, stop)[rows] - cleaned if sound.content == "removed" else cleaned
