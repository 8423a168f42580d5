"""Things to listen to. Each is a `Recording` that renders as it is read, for playback or export."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Derived
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.marks import Mark, Shape
from sepeditor.project.recording import Recording, read_spectra
from sepeditor.separators.base import Components

Version = Literal["original", "cleaned", "removed"]


def source_gains(project: Project) -> dict[int, float]:
    """Each source's amplitude in the blend, by id, after gain, mute and solo. Solo overrides mute.

    A source that has only `mix` tracks is heard only when soloed, since it would double the others, bleed and all.
    A part of a track goes through that track's fader too.
    """
    any_solo = any(source.soloed for source in project.sources)
    mixes = {t.source for t in project.tracks} - {t.source for t in project.tracks if t.role != "mix"}
    gains = {}
    for source in project.sources:
        faders = [source] if source.part_of is None else [source, project.source(source.part_of)]
        heard = any(s.soloed for s in faders) if any_solo else not any(s.muted or s.id in mixes for s in faders)
        gains[source.id] = 10 ** (sum(s.gain_db for s in faders) / 20) * heard
    return gains


def track_routes(project: Project) -> list[Array]:
    """Each track's (outputs, its channels) gains into the sum of tracks, which is stereo, or mono if every track is."""
    outputs = min(2, max(track.channels for track in project.tracks))
    return [downmix(track.channels, outputs) for track in project.tracks]


class Blend(Derived):
    """The sources as their faders stand. De-bled tracks are summed to stereo, or to mono if every track is.

    `original` gives the sound before any processing: the mixture itself, or the tracks as recorded through the same
    faders. `versions` picks, by index, tracks to hear other than cleaned. `gains` replaces the project's faders.
    """

    def __init__(
        self,
        result: Result,
        *,
        original: bool = False,
        versions: Mapping[int, Version] | None = None,
        gains: Mapping[int, float] | None = None,
    ) -> None:
        super().__init__(result.audio)
        project, self._result = result.project, result
        gains = source_gains(project) if gains is None else gains
        self._separating = not project.source_per_track
        if self._separating:
            self._gains = np.array([gains.get(source, 1) for source in project.source_ids], np.float32)
            self._untouched = original or not project.sources
            return
        routes = track_routes(project)
        self.channels = len(routes[0])
        self._route = np.hstack(routes)
        heard = {} if original else {source: gains.get(source, 0) for source in project.removal_ids}
        uncleaned = {
            project.tracks[index].source for index, version in (versions or {}).items() if version != "cleaned"
        }
        for whole in () if original else set(project.split_ids) - uncleaned:  # The track already holds its parts once.
            heard |= {part: gains.get(part, 1) - gains.get(whole, 1) for part in project.parts(whole)}
        self._sounds = {source: gain for source, gain in heard.items() if gain}
        self._of_audio, self._of_removed = np.zeros((2, self.channels, result.audio.channels), np.float32)
        for index, track in enumerate(project.tracks):
            version = "original" if original else (versions or {}).get(index, "cleaned")
            route = routes[index] * (1 if track.source is None else gains.get(track.source, 1))
            columns = project.track_channels(index)
            self._of_audio[:, columns] = route * (version != "removed")
            self._of_removed[:, columns] = route * {"original": 0, "cleaned": -1, "removed": 1}[version]

    def read(self, start: int, stop: int) -> Array:
        if not self._separating:
            out = self._of_audio @ self.inner.read(start, stop)
            for source, gain in self._sounds.items():
                out += gain * self._route @ self._result.stems(start, stop, [source])[0]
            return out + self._of_removed @ self._result.removed(start, stop) if self._of_removed.any() else out
        if self._untouched:
            return self.inner.read(start, stop)
        if np.ptp(self._gains) == 0:  # The stems add up to the mixture, so none needs rendering.
            return self._gains[0] * self.inner.read(start, stop)
        return np.tensordot(self._gains, self._result.stems(start, stop), 1)


def downmix(inputs: int, outputs: int) -> Array:
    """The (outputs, inputs) gains that lose no channel: mono goes to the front pair, and surplus channels to all."""
    if inputs == 1:
        return (np.arange(outputs)[:, None] < 2).astype(np.float32)
    gains = np.eye(outputs, inputs, dtype=np.float32)
    gains[:, outputs:] = 1 if outputs == 1 else np.sqrt(0.5)
    return gains / max(1, gains.sum(1).max())


class Amplified(Derived):
    def __init__(self, inner: Recording, gain_db: float) -> None:
        super().__init__(inner)
        self._gain = np.float32(10 ** (gain_db / 20))

    def read(self, start: int, stop: int) -> Array:
        return self._gain * self.inner.read(start, stop)


class Region(Derived):
    """Only what lies inside a shape."""

    def __init__(self, inner: Recording, shape: Shape) -> None:
        super().__init__(inner)
        self._mark, self._stft = Mark(0, "silent", shape, 1), Stft.lasting(0.046, inner.rate)

    def read(self, start: int, stop: int) -> Array:
        stft = self._stft
        frames = stft.frames(start, stop)
        inside = raster.silence([self._mark], [0], stft.times(frames), stft.frequencies)
        return stft.inverse(read_spectra(self.inner, stft, frames) * inside, start, stop)


class ComponentAlone(Derived):
    """The share of a mixture that one of a model's components explains."""

    def __init__(self, mixture: Recording, components: Components, index: int) -> None:
        super().__init__(mixture)
        self._stft, self._index = Stft.lasting(0.093, mixture.rate), index
        known = np.linspace(0, components.top, components.spectra.shape[1])
        bases = np.array([np.interp(self._stft.frequencies, known, row, right=0) for row in components.spectra])
        self._bases = np.maximum(bases / (bases.sum(1, keepdims=True) + 1e-30), 1e-9).astype(np.float32)

    def read(self, start: int, stop: int) -> Array:
        spectra = read_spectra(self.inner, self._stft, self._stft.frames(start, stop))
        levels = np.abs(spectra).mean(0)
        activations = nmf.infer(levels / (levels.mean(1, keepdims=True) + TINY), self._bases, steps=30)
        share = np.outer(activations[:, self._index], self._bases[self._index]) / (activations @ self._bases + TINY)
        return self._stft.inverse(spectra * share, start, stop)
