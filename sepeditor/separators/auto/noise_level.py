"""A prior on the power of a source that is heard alone somewhere, and goes on much the same everywhere: a noise.

Its mean is a noise print. Its precision is measured: it is high for hiss, lower for babble, and zero for a source that
rests or changes its notes, since the recording then often lies far below the print.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.smoothing import binomial, box_mean, moving_minimum
from sepeditor.separators.auto import marks, ntf
from sepeditor.separators.auto.features import FIRST_FRAME, FLOOR, Features, Grid, power_around
from sepeditor.separators.base import Scene

_PRINT_SECONDS = 0.5
"""A print is kept for each such stretch in which the source is heard alone."""
_LOCAL_SECONDS = 2.0
"""Prints within about this time count most, so a noise may change. Far from any, they count alike."""
_HALF_KNOWN_SECONDS = 0.2
_GAP = np.float32(3e-3)
"""A frame with this share of a print's power is a gap in the recording, which shows nothing of any source."""
_NEGLIGIBLE = 0.005
_RUMBLE_HZ = 40, 80
"""Rumble comes and goes under a noise that is steady to the ear."""
_LEAST_RATIO = np.float32(1e-3)
_STRETCHES, _STRETCH_VARIANCES = (4, 6, 8, 12, 20, 30, 60), (1.9, 2.3, 2.8, 3.5, 4.3, 5.2)
"""The prior is on the mean power over some frames: more of them, the more the source varies. Each divides a segment."""
_PRECISION, _LEAST_VARIANCE = 2.0, 0.3
_STEADY_VARIANCE = 2.0, 5.0
"""As the variance of a source's log power about its print rises through this range, the prior fades to nothing."""
_ONE_SIDED_PRECISION, _ONE_SIDED_VARIANCE = 0.6, (9.0, 14.0)
"""If the other source is never heard alone, nothing else keeps its sound from this one: the prior lasts longer."""
_QUIETER = 0.45, 0.65
"""That is needed only while the print is a small share of the recording's power, and fades through this range."""
_DROWNED = 0.05, 0.2
"""As a print makes up these shares of the sound under marks against it, they go from expected to surprising."""
_FLOOR_FRAMES = 7, 55, 21
"""The widths of a mean, of the minimum that follows it, and of a last mean: about 0.16, 1.3 and 0.5 s."""


class NoiseLevels(NamedTuple):
    sources: Array
    """The indices of those that have such a prior."""
    precisions: Array
    """(sources, bands), as a multiple of the weight of the recording itself."""
    times: Array
    """(prints,), in seconds."""
    counts: Array
    """(sources, prints, bands): the frames in which it is alone."""
    totals: Array
    """(sources, prints, bands): its power, summed over them."""
    stretch: int
    """In frames."""
    confidence: float
    """From 0 to 1: how steady the steadiest of them is."""
    credits: Array
    """(sources,): the weight of the marks that say that it is silent."""

    def credited(self, silence: Array) -> Array:
        """The silence, less what says no more of a noise than that others drown it, which its level says better."""
        silence = silence.copy()
        silence[self.sources] *= self.credits[:, None, None]
        return silence

    def at(self, times: Array) -> Array:
        """(sources, frames, bands): the prints at some times."""
        steps, places = np.unique(times // _PRINT_SECONDS, return_inverse=True)
        nearness = (1 + (((steps[:, None] + 0.5) * _PRINT_SECONDS - self.times) / _LOCAL_SECONDS) ** 2) ** -2
        nearness = (nearness / (nearness.sum(1, keepdims=True) + 1e-300)).astype(np.float32)
        return binomial((nearness @ self.totals) / (nearness @ self.counts + TINY) + FLOOR, bands=1)[:, places]

    def on(self, frames: Array, times: Array, silence: Array, floor: Array) -> ntf.Noises:
        """The priors on some frames. As far as a noise is unsteady, it may have grown to the floor since its print."""
        starts = _starts(frames, self.stretch)
        floor, playing = _means(floor, starts), 1 - _means(marks.marked(silence[self.sources]), starts)
        means = self.at(_means(times[:, None], starts)[:, 0])
        means *= np.maximum(floor / means, 1) ** np.float32(1 - self.confidence)
        return ntf.Noises(self.sources, starts, means, self.precisions[:, None] * playing, floor)


def stationary_floor(scene: Scene, grid: Grid, segment: int) -> Array:
    """(frames, bands): the power that lasts for the second round each frame of a segment, by minimum statistics."""

    def compute() -> Array:
        before, lasting, after = _FLOOR_FRAMES
        power = binomial(box_mean(power_around(scene, grid, segment, margin), before, 1), bands=1)
        return box_mean(moving_minimum(power, lasting), after, 1)[margin:-margin].copy()

    margin = sum(_FLOOR_FRAMES) // 2
    return scene.analysis(("auto floor", grid.key, segment), compute)


def measure(features: Features, silence: Array, grid: Grid, stride: int, length: int) -> NoiseLevels | None:
    """The priors that the marks on every `stride`th frame of some segments give, or None if no source is steady."""
    times, power, loudness = grid.times(features.frames, length), features.power, features.power @ features.bands.areas
    alone = marks.alone(silence) * (1 - FLOOR * features.bands.areas.sum() / loudness[:, None]).clip(0) ** 2
    if not len(sources := np.flatnonzero(alone.any((1, 2)))):
        return None
    alone, (steps, firsts) = alone[sources], np.unique(times // _PRINT_SECONDS, return_index=True)
    counts, totals = (np.add.reduceat(x, firsts, 1) for x in (alone, alone * power))
    seconds, used = counts.sum(1) * (stride * grid.hop / grid.rate), counts.any((0, 2))
    known = seconds / (seconds + _HALF_KNOWN_SECONDS)
    levels = NoiseLevels(
        sources, known, (steps[used] + 0.5) * _PRINT_SECONDS, counts[:, used], totals[:, used], 0, 0, known
    )

    starts = _starts(features.frames, max(_STRETCHES[0], 2 * stride))
    prints, power = binomial(levels.at(_means(times[:, None], starts)[:, 0]), bands=2), _means(power, starts)
    variances = _log_variances(features.bands, power, prints, _means(alone, starts), known)
    sound = features.magnitudes.sum(0) / features.magnitudes.sum()
    broad = np.minimum(2 * known @ sound, 1) ** 2  # A few bands show little of the whole.
    steadiness = broad * np.interp(variances, _STEADY_VARIANCE, (1, 0))
    least = broad * np.interp(variances, _ONE_SIDED_VARIANCE, (1, 0)) * (1 - marks.two_sidedness(features, silence))
    least *= np.interp((prints / power.mean(0)).mean(1).clip(max=1) @ sound, _QUIETER, (1, 0))
    scales = np.maximum(_PRECISION * steadiness / (variances + _LEAST_VARIANCE), _ONE_SIDED_PRECISION * least)
    if not (kept := scales > _NEGLIGIBLE).any():
        return None
    marked = _means(marks.marked(silence[sources]), starts) * features.bands.areas
    drowned = np.interp((marked * prints).sum((1, 2)) / ((marked * power).sum((1, 2)) + TINY), _DROWNED, (1, 0))
    return NoiseLevels(
        sources[kept],
        (known * scales[:, None]).astype(np.float32)[kept],
        levels.times,
        levels.counts[kept],
        levels.totals[kept],
        _STRETCHES[np.searchsorted(_STRETCH_VARIANCES, variances[scales.argmax()])],
        float(steadiness.max()),
        (1 - steadiness * drowned).astype(np.float32)[kept],
    )


def _log_variances(bands: Filterbank, power: Array, prints: Array, alone: Array, known: Array) -> Array:
    """For each source, the variance of its log power about its (stretches, bands) prints.

    Other sources only add to the recording, so the deviations below the print show its spread even among them.
    """
    deviations, loudness = np.log(binomial(power, bands=2) / prints + _LEAST_RATIO), (power @ bands.areas)[:, None]
    heard = (loudness / (loudness + _GAP * (prints @ bands.areas)[..., None])) ** 4
    share = alone**2 * heard
    within = (share * deviations**2).sum(1) / (share.sum(1) + TINY)
    below = 2 * (np.minimum(deviations, 0) ** 2 * heard).sum(1) / (heard.sum(1) + TINY)
    weights = np.sqrt(prints.mean(1)) * bands.areas * known * np.interp(bands.frequencies, _RUMBLE_HZ, (0, 1))
    return np.vecdot((within + below) / 2, weights) / (weights.sum(1) + TINY)


def _starts(frames: Array, stretch: int) -> Array:
    """The first row of each stretch. None straddles two segments."""
    return np.unique((frames - FIRST_FRAME) // stretch, return_index=True)[1]


def _means(values: Array, starts: Array) -> Array:
    return np.add.reduceat(values, starts, -2) / np.diff(starts, append=values.shape[-2])[:, None].astype(np.float32)
