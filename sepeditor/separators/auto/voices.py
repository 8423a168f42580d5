"""The prior that each source plays one note at a time.

As many voices as there are sources are learnt from the recording alone. Marks, instruments, examples and positions then
say which source each voice is, and marks and position steer the tracking for the stems.
"""

from hashlib import blake2b
from typing import NamedTuple
from zlib import crc32

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.smoothing import binomial, moving_minimum
from sepeditor.separators.auto import marks, survey
from sepeditor.separators.auto.features import Features, Grid, power_around
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common import pitch_learning, pitch_tracking
from sepeditor.separators.common.pitch_tracking import Voices, WhitenedSpectrum
from sepeditor.separators.common.voice_priors import VoicePrior as VoicePrior

_PROBE_SECONDS, _PASSES = 12.0, 3
_HARMONICITY = (0.77, 0.82), (0.8, 0.86)
"""As the voices' harmonicity rises through these ranges, before and after they are adapted once, pitch goes from
counting for nothing to counting in full."""
_HELD, _GLIDING_COST = (0.66, 0.82), 0.1
"""More is needed as a voice's `Evidence.held` falls through this range. Talkers are harmonic, but track badly."""
_OVERLAP = 0.42, 0.65
"""Pitch comes to count as `Evidence.overlap` rises through this range."""
_PARTIALS_HZ, _PARTIALS_APART, _HALF_KNOWN_SECONDS = (250, 3000), 15, 0.2
_BETWEEN_PARTIALS = 0.05, 0.15
"""As the minimum over so many bands makes up these shares of a sound's power, it goes from being notes to noise."""
_CONTEXT_FRAMES = pitch_tracking.REACH + pitch_tracking.DECAY_LAG_FRAMES
_EXAMPLE_RANGE_SEMITONES, _LEAST_EXAMPLE_RANGE = 3, 0.02


class Polyphony(NamedTuple):
    voices: Voices
    """From the highest to the lowest."""
    weight: float
    """From 0 to 1: how surely the recording is made of them."""


def find_voices(scene: Scene, grid: Grid, control: Control) -> Polyphony | None:
    """The voices, or None if pitch counts for nothing."""
    count, setting = len(scene.project.sources), scene.parameters["pitch_tracking"]
    if setting == "off" or not 2 <= count <= pitch_tracking.MOST_VOICES:
        return None

    def compute() -> Polyphony | None:
        whole = _whitened(survey.sample(scene, grid, control.part(0, 0)))
        probe = _whitened(survey.sample(scene, grid, control.part(0, 0), _PROBE_SECONDS), whole.whitening)
        voices = pitch_learning.generic_voices(whole, count)
        weight = 1 if setting == "on" else _plausibility(probe, voices, control.part(0, 0.1))
        if not weight:
            return None
        for done in range(_PASSES):
            part = control.part(0.1 + 0.9 * done / _PASSES, 0.1 + 0.9 * (done + 1) / _PASSES)
            voices = pitch_learning.adapt(whole, voices, pitch_learning.track(whole, voices, part))
        return Polyphony(voices, float(weight))

    return scene.analysis(("auto voices", grid.key, count, setting), compute)


def _plausibility(probe: WhitenedSpectrum, voices: Voices, control: Control) -> float:
    """From 0 to 1. Adapting makes real voices much more harmonic than a band, but also a drum that rings at a pitch."""
    weight = 1.0
    for done, limits in enumerate(_HARMONICITY):
        tracks = pitch_learning.track(probe, voices, control.part(done / 2, (done + 1) / 2))
        each, held, overlap = pitch_learning.evidence(probe, voices, tracks)
        gliding = np.interp(held.min(), _HELD, (_GLIDING_COST, 0))
        if not (weight := min(weight, float(np.interp((each.min() + each.mean()) / 2 - gliding, limits, (0, 1))))):
            return 0
        voices = pitch_learning.adapt(probe, voices, tracks)
    return min(weight, float(np.interp(overlap, _OVERLAP, (0, 1))))


def masks(scene: Scene, grid: Grid, voices: Voices, segment: int, cost: Array | None = None) -> Array:
    """(voices, frames, bands) for a segment. `cost` is that of `pitch_tracking.follow`, on the same frames."""

    def compute() -> Array:
        power = power_around(scene, grid, segment, _CONTEXT_FRAMES) * grid.bands.areas
        frames = grid.frames(segment, scene.audio.length)
        rows = range(_CONTEXT_FRAMES, _CONTEXT_FRAMES + len(frames))
        wide = None if cost is None else np.pad(cost, ((0, 0), (_CONTEXT_FRAMES,) * 2, (0, 0)), "edge")
        tracks = pitch_tracking.follow(WhitenedSpectrum(grid.bands, power, voices.whitening), voices, rows, wide)
        own = WhitenedSpectrum(grid.bands, power[rows.start : rows.stop], voices.whitening)
        return pitch_tracking.voice_masks(own, voices, tracks).astype(np.float32)

    checksum = crc32(cost.tobytes()) if cost is not None and cost.any() else None
    digest = blake2b(b"".join(x.tobytes() for x in voices)).digest()
    return scene.analysis(("auto pitch masks", grid.key, segment, digest, checksum), compute)


def pitched_alone(features: Features, silence: Array, frame_seconds: float) -> float:
    """From 1 to 0, as a source that is heard alone proves to have no partials. As a voice it would take a soloist's."""
    bands = slice(*features.bands.frequencies.searchsorted(_PARTIALS_HZ))
    alone = marks.alone(silence[..., bands]).min(2, initial=1)
    if not (rows := alone.any(0)).any():
        return 1
    alone, power = alone[:, rows], binomial(features.power[rows, bands], frames=2, bands=1)
    between = alone @ moving_minimum(power.T, _PARTIALS_APART).sum(0) / (alone @ power.sum(1) + TINY)
    seconds = alone.sum(1) * frame_seconds
    return float(np.interp((between * seconds / (seconds + _HALF_KNOWN_SECONDS)).max(), _BETWEEN_PARTIALS, (1, 0)))


def example_prior(example: Features, control: Control) -> VoicePrior:
    """The timbre of a source heard alone, and its range, widened since another piece has other notes."""
    spectrum = _whitened(example)
    voice = pitch_learning.generic_voices(spectrum, 1)
    voice = pitch_learning.adapt(spectrum, voice, pitch_learning.track(spectrum, voice, control))
    usual = gaussian_filter1d(np.exp(voice.ranges[0]), _EXAMPLE_RANGE_SEMITONES)
    return VoicePrior(voice.timbres[0], np.log(usual / usual.max() + _LEAST_EXAMPLE_RANGE))


def _whitened(features: Features, whitening: Array | None = None) -> WhitenedSpectrum:
    power = features.power * features.bands.areas
    if whitening is None:
        return pitch_learning.whiten(features.bands, power)
    return WhitenedSpectrum(features.bands, power, whitening)
