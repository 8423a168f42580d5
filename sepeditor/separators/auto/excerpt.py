"""The frames that a fit learns from, and what the user's hints say of them. Each is worked out when first needed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto import initialisation, pan_positions, pins, sampling, supervision
from sepeditor.separators.auto.bands import SHORT, bands_for
from sepeditor.separators.auto.features import Features, analyse_frames, join, measure_level
from sepeditor.separators.base import Control, Scene

_EXAMPLE_SECONDS = 30.0
_FULL_SOURCES = 4
"""With more sources than this the excerpt shrinks, so that a fit costs no more."""
_LEAST_SECONDS = 6.0
_WIDENING = 3
"""The factorisations draw their frames from this many times the excerpt's length, and take fewer of them."""
_MARKED_SHARE = 0.5
"""What the marks may add to an excerpt that is shorter than the recording."""
_TRAINING_SHARE = 0.54
"""How many frames the factorisations learn from, as a share of the excerpt's. Windows overlap by three quarters."""
_FEW_FRAMES = 600
"""Of no more frames than this, they take every one."""
_PROBE_FRAMES = 768
_LONGEST_RUN = 2**12


@dataclass(frozen=True, eq=False)
class TrainingExcerpt:
    """Samples of a scene's frames, whose cost is that of about `seconds` of it. See `sampling`."""

    scene: Scene
    seconds: float
    control: Control

    @property
    def count(self) -> int:
        """Of sources."""
        return len(self.scene.project.sources)

    @cached_property
    def level(self) -> float:
        """What the audio is divided by."""
        hop, length = self._stft.hop, self.scene.audio.length
        runs = sampling.runs(self._all_frames, _LONGEST_RUN)
        return measure_level(self.scene.audio, [(run.start * hop, min(run.stop * hop, length)) for run in runs])

    @cached_property
    def training(self) -> Features:
        """What the factorisations learn from: single frames from all over the recording, and from under every mark."""
        return self._features.only(sampling.strided(self._all_frames, self._stride, self._marked_spans))

    @property
    def consecutive(self) -> Features:
        """Every frame that was analysed. They come in runs of 1.5 s or more, but for those under short marks."""
        return self._features

    @cached_property
    def probe(self) -> Features:
        """18 s of the even sample, in runs long enough to follow notes. The frames are the same whatever the marks."""
        return self._features.only(np.isin(self._all_frames, sampling.thinned(self._even_frames, _PROBE_FRAMES)))

    @cached_property
    def supervision(self) -> supervision.Supervision:
        return supervision.from_marks(self.training, self._stride * self._stft.hop / self._stft.rate)

    @cached_property
    def pins(self) -> pins.Pins | None:
        return pins.learn_pins(self.scene.project, self.training, self.control)

    @cached_property
    def pinned_positions(self) -> pan_positions.PanPositions | None:
        return pan_positions.pinned_positions(self.scene.project, self.probe)

    def runs(self, window: int) -> Features:
        """What voices are learnt from, through either window: `seconds` in runs of frames, and runs under the marks."""
        if window == SHORT and "_features" in self.__dict__:
            features = self._features.only(np.isin(self._all_frames, self._run_frames))
            return replace(features, cues=features.cues[:0], floor=features.floor[:0])
        bands, frames = bands_for(self._stft.rate, window), np.unique(self._run_frames // window)
        return analyse_frames(self.scene, bands, self.level, frames, self.control, with_cues=False, with_floor=False)

    def analyse_examples(self, source: int, window: int) -> Features | None:
        """The examples of the source with this index, end to end, or None if it has none that can be heard."""
        project = replace(self.scene.project, sources=self.scene.project.sources[source : source + 1], marks=())
        recordings = self.scene.examples.get(project.sources[0].id, ())
        scenes = [Scene(project, audio, {"stereo": False}) for audio in recordings]
        parts = [TrainingExcerpt(each, _EXAMPLE_SECONDS / len(scenes), self.control).runs(window) for each in scenes]
        audible = [part for part in parts if part.power.any()]
        return join(audible) if audible else None

    @cached_property
    def hinted_bases(self) -> dict[int, Array]:
        """By index, first bases for the sources that have examples or an instrument."""
        found, size = {}, 2 * self.scene.parameters["components"]
        for index, source in enumerate(self.scene.project.source_ids):
            if example := self.analyse_examples(index, SHORT):
                found[index] = initialisation.example_bases(example, size, self.control)
            elif source in self.scene.instruments:
                found[index] = initialisation.instrument_bases(self.scene.instruments[source], self.training.bands)
        return found

    @cached_property
    def rejected_hints(self) -> Array:
        """For each source, whether the marks contradict its `hinted_bases`."""
        size = self.scene.parameters["components"]
        return initialisation.rejected_hints(self.training, self.hinted_bases, size, self.control)

    @cached_property
    def accepted_bases(self) -> dict[int, Array]:
        """The `hinted_bases` that the marks bear out."""
        return {index: bases for index, bases in self.hinted_bases.items() if not self.rejected_hints[index]}

    @cached_property
    def _features(self) -> Features:
        wanted = {"with_cues": True, "with_floor": bool(self.scene.project.marks)}
        bands = bands_for(self._stft.rate, SHORT)
        return analyse_frames(self.scene, bands, self.level, self._all_frames, self.control, **wanted)

    @property
    def _stft(self) -> Stft:
        return bands_for(self.scene.audio.rate, SHORT).stft

    @property
    def _total(self) -> int:
        return max(1, -(-self.scene.audio.length // self._stft.hop))

    @property
    def _wanted(self) -> int:
        seconds = max(_LEAST_SECONDS, self.seconds * min(1, _FULL_SOURCES / self.count))
        return round(seconds * self._stft.rate / self._stft.hop)

    @cached_property
    def _marked_spans(self) -> list[range]:
        return sampling.marked_spans(self.scene.project.marks, self._total, self._stft.hop / self._stft.rate)

    @cached_property
    def _even_frames(self) -> Array:
        return sampling.even_sample(self._total, round(_WIDENING * self._wanted))

    @cached_property
    def _run_frames(self) -> Array:
        even = sampling.thinned(self._even_frames, self._wanted)
        return sampling.with_marks(even, self._marked_spans, round(_MARKED_SHARE * self._wanted))

    @cached_property
    def _all_frames(self) -> Array:
        return np.union1d(self._even_frames, self._run_frames)

    @property
    def _stride(self) -> int:
        count = len(self._even_frames)
        return 1 if count <= _FEW_FRAMES else max(2, math.ceil(count / (_TRAINING_SHARE * self._wanted)))
