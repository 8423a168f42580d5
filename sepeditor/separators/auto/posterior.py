"""From the members' variances to each source's share of a cell."""

from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.smoothing import gaussian_weights
from sepeditor.separators.auto import marks, ntf, observations
from sepeditor.separators.auto.model import Priors
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.base import Scene
from sepeditor.separators.common.masks import soft_masks
from sepeditor.separators.common.perceptron import softmax

_EXPONENTS = 1.6, 2.0
"""Of the shares of magnitude, as the priors' confidence goes from 0 to 1. Wiener's is 2; a lower one hedges."""
_PITCH_SHARE = 0.35
"""Of the result, what comes straight from the tracked notes."""
_PRESENCE_STEPS = 8
_INFERRING_STEPS = 3
"""On every second frame, unless the fit learnt those. One more is taken on every frame of any segment."""
_TEXTURE_SHARE, _TEXTURE_MARKS_POWER = np.float32(0.5), np.float32(4)
"""The perceptron's part in a geometric mean. It sees no marks, so it is given them."""
_PURITY, _SHARPNESS = (0.72, 0.97), (0.35, 1.2)
"""As a band's mean sum of squared shares rises through the first range, `sharpness` rises through the second."""
_PURITY_OCTAVES, _PURITY_OFFSET_HZ = 0.7, 100
_TREBLE_HZ = 2000, 5000
_SURE_MARKS_POWER = np.float32(6)
"""What `marks.allowed` to this power accounts for is not hedged."""


def on_segment(
    scene: Scene, priors: Priors, members: Sequence[ntf.Factors], frames: Array, segment: int
) -> tuple[Observations, Array]:
    """Every frame of a segment, and its `power_shares`. The members' activations are of `frames`."""
    observed = observations.observe(scene, priors, segment)
    if segment not in priors.segments or priors.stride > 2:
        coarse = observed.only(slice(None, None, 2))
        data, frames = observations.weigh(coarse, priors, scene.audio.length), coarse.frames
        members = [_updated(factors.evenly(data.power), data, _INFERRING_STEPS) for factors in members]
    before = frames.searchsorted(observed.frames, "right") - 1
    after = np.minimum(frames.searchsorted(observed.frames), before[-1])
    members = [ntf.Factors(w, (h[before] + h[after]) / 2, q, (g[before] + g[after]) / 2) for w, h, q, g in members]
    data = observations.weigh(observed, priors, scene.audio.length)
    members = [ntf.update(factors, data) for factors in members]
    return observed, power_shares(observed, priors, magnitude_shares(members, data))


def _updated(factors: ntf.Factors, data: ntf.Data, steps: int) -> ntf.Factors:
    for _ in range(steps):
        factors = ntf.update(factors, data)
    return factors


def magnitude_shares(members: Sequence[ntf.Factors], data: ntf.Data) -> Array:
    """(sources, frames, bands): each source's share of the weighted magnitudes, averaged over the members."""
    total = np.zeros_like(data.weights)
    for factors in members:
        parts = factors.variances(data.floor)
        parts *= data.weights
        np.sqrt(parts, out=parts)
        parts *= 1 / (len(members) * parts.sum(0) + TINY)
        total += parts
    return total


def sharpness(observed: Observations, shares: Array) -> Array:
    """(bands,): the power to which `power_shares` are to be raised.

    Where the sources share most cells, as in a dense mix, the model is also less often right, and it hedges. But not
    in the treble, which is quiet, and without which a stem is dull.
    """
    nearby = gaussian_weights(np.log2(observed.bands.frequencies + _PURITY_OFFSET_HZ), _PURITY_OCTAVES)
    pure, sound = np.einsum("jtf,tf->f", shares**2, observed.magnitudes), observed.magnitudes.sum(0)
    least = np.interp(observed.bands.frequencies, _TREBLE_HZ, (0, _SHARPNESS[1]))
    return np.maximum(np.interp(pure @ nearby / (sound @ nearby), _PURITY, _SHARPNESS), least).astype(np.float32)


def power_shares(observed: Observations, priors: Priors, of_magnitude: Array) -> Array:
    """Each source's expected share of each cell, given its `magnitude_shares` and the priors that come after them."""
    allowed = marks.allowed(observed.silence)
    logs = np.float32(np.interp(priors.confidence, (0, 1), _EXPONENTS)) * np.log(of_magnitude + TINY)
    if len(observed.texture):
        weight, marked = np.float32(priors.texture_weight), np.log(allowed)
        logs += weight * _TEXTURE_SHARE * (observed.texture + _TEXTURE_MARKS_POWER * marked - logs)
        if priors.sharpness is not None:
            logs += (
                weight * (priors.sharpness - 1) * (logs - np.maximum(_SURE_MARKS_POWER * marked, logs - logs.max(0)))
            )
    shares = softmax(logs)
    if priors.pitch:
        shares += np.float32(_PITCH_SHARE * priors.pitch.weight) * (soft_masks(observed.pitch * allowed) - shares)
    if len(observed.pinned):
        shares = shares * (1 - observed.pinned.sum(0)).clip(0) + observed.pinned
    if observed.presence.any():
        for _ in range(_PRESENCE_STEPS):
            shares = soft_masks(shares * marks.presence_weights(observed.presence, observed.magnitudes, shares))
    return shares
