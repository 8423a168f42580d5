"""Training a `network` on made-up mixtures of the recording's own sources, whose right masks are known.

A factorisation describes held partials well, and gliding voices and noise badly: any talker's bases can explain
another's. A network that is trained to tell the sources apart does better there. Each source is taken from where the
marks say that it sounds alone or, far from any such place, from the ensemble's estimate of it. Nothing is pretrained.
"""

from collections.abc import Collection

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import cues, network, supervision
from sepeditor.separators.auto.bands import COMPRESSION, SHORT_HOP_SECONDS, AnalysisBands
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.network import MaskNetwork
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_MOST_SHARE = 0.7
_MOST_SOURCES = 4
_STEADY_SHARES = 0.018, 0.032
"""As `cues.steady_share` of the recording goes from the first to the second, the network's share falls to 0."""
_WIDTHS = 0.003, 0.03
"""It also falls to 0 as this much of a stereo recording's power is off its main direction: it hears no position."""
_EXTENTS = 0.5, 1.0
"""It rises from 0 as `Supervision.extent` crosses this range."""

_MIXTURES, _MIXTURE_FRAMES = 160, 96
_LEAST_RUN_FRAMES = 20
_NEAR_FRAMES = round(15 / SHORT_HOP_SECONDS)
"""Where a source is heard alone stands for what it sounds like within 15 s."""
_DETUNING_SEMITONES, _GAIN_NEPERS, _TONE_NEPERS = 0.7, 0.3, 0.3
"""The standard deviations by which each piece is varied, so that a few seconds teach more than themselves."""
_TONE_BANDS = 41
_TREBLE_HZ, _TREBLE_NEPERS = (2500, 5000), 1.0
"""Estimates lack treble. Theirs is raised by up to so much, rising over this range."""
_SIBILANTS_PER_FRAME, _SIBILANT_FRAMES = 0.025, (2, 4)
"""A talker's estimate may have lost every "s", so one that is never heard alone gets made-up ones: about one a second,
of this half length."""
_SIBILANT_OCTAVES, _SIBILANT_WIDTHS = (12.1, 13.1), (0.25, 0.6)
"""The ranges of their centres, from 4.4 to 8.8 kHz, and of their widths."""
_SIBILANT_DB = -10, 2
"""The range of their power, against that of the piece."""
_LOUDNESS_EXPONENT = 1.5
"""A cell weighs as its data to this power: between a magnitude, which favours quiet sounds, and a power."""


def share(recording: Features, extent: float) -> float:
    """How much of the masks should come from a network, given `Supervision.extent`."""
    if not 2 <= len(recording.silence) <= _MOST_SOURCES:
        return 0.0
    unsteady = np.interp(cues.steady_share(recording.cues, recording.data), _STEADY_SHARES, (1, 0))
    narrow = np.interp(_width(recording.covariance), _WIDTHS, (1, 0))
    return float(_MOST_SHARE * unsteady * narrow * np.interp(extent, _EXTENTS, (0, 1)))


def fit_network(
    runs: Features, frames: Array, masks: Array, talkers: Collection[int], weight: float, control: Control
) -> MaskNetwork | None:
    """From runs of consecutive frames, and an ensemble's `masks` of some `frames` among them.

    `talkers` are the sources that are known to be speech. `weight` becomes `MaskNetwork.share`.
    """
    mean = float(runs.data.mean())
    alone = supervision.alone_rows(runs)
    places = [_places(runs.frames, rows, np.concatenate(alone)) for rows in alone]
    if not mean or not all(own or mixed for own, mixed in places):
        return None
    rng, data, bands = np.random.default_rng(0), runs.data / np.float32(mean), runs.bands
    nearest = np.interp(runs.frames, frames, np.arange(len(frames))).round().astype(int)

    def piece(source: int) -> Array:
        control.report(0)
        rows, estimated = _draw(runs.frames, *places[source], rng)
        found = data[rows] * masks[source, nearest[rows]] if estimated else data[rows]
        if source in talkers and not places[source][0]:
            found = _with_sibilants(found, bands, rng)
        return _varied(found, bands, rng, brighten=estimated)

    parts = np.array([[piece(source) for _ in range(_MIXTURES)] for source in range(len(masks))])
    mixtures, targets = _mix(parts, bands, rng)
    weights = (mixtures / np.sqrt(np.sqrt(bands.areas))) ** np.float32(_LOUDNESS_EXPONENT)
    weights /= weights.mean() + TINY
    weights /= np.sqrt(weights.mean(-1, keepdims=True) + 1)  # Loud frames must not drown the others.
    examples = network.inputs(mixtures, bands), np.moveaxis(targets[:-1], 0, 2), weights
    given, targets, weights = (each.reshape(-1, *each.shape[2:]) for each in examples)
    return MaskNetwork(weight, mean, network.train(given, targets, weights, rng, control))


def _width(covariance: Array) -> float:
    """The smaller eigenvalue of the whole recording's spatial covariance, over their sum. It is 0 for mono."""
    if not len(covariance):
        return 0.0
    left, right, real, imaginary = covariance.sum((1, 2), float)
    return float(1 - np.sqrt((left - right) ** 2 + 2 * (real**2 + imaginary**2)) / (left + right + TINY)) / 2


def _places(frames: Array, own: Array, anyone: Array) -> tuple[list[Array], list[Array]]:
    """Runs of rows: those where a source is alone, and those where no source is."""

    def runs(rows: Array) -> list[Array]:
        found = np.split(rows, np.flatnonzero(np.diff(frames[rows]) > 1) + 1)
        return [run for run in found if len(run) >= _LEAST_RUN_FRAMES]

    return runs(own), runs(np.setdiff1d(np.arange(len(frames)), anyone))


def _draw(frames: Array, own: list[Array], mixed: list[Array], rng: np.random.Generator) -> tuple[Array, bool]:
    """The rows of one piece from near a random moment, and whether other sources sound in them."""
    moment, place = frames[rng.integers(len(frames))], rng.random()

    def distance(run: Array) -> int:
        return max(frames[run[0]] - moment, moment - frames[run[-1]], 0)

    run = min(own or mixed, key=distance)
    estimated = bool(mixed) and (not own or distance(run) > _NEAR_FRAMES)
    if estimated:
        run = min(mixed, key=distance)
    steps = (int(place * len(run)) + np.arange(_MIXTURE_FRAMES)) % (2 * len(run))
    return run[np.minimum(steps, 2 * len(run) - 1 - steps)], estimated  # A short run is played to and fro.


def _with_sibilants(data: Array, bands: AnalysisBands, rng: np.random.Generator) -> Array:
    """(frames, bands) with bursts of high noise, which lie where the rest is quiet as consonants do."""
    power = (data / bands.areas ** np.float32(COMPRESSION / 2)) ** np.float32(2 / COMPRESSION)
    totals, octaves, added = power.sum(1), np.log2(bands.frequencies + 1), np.zeros_like(power)
    for _ in range(rng.poisson(_SIBILANTS_PER_FRAME * len(data))):
        middle = min(rng.integers(len(data), size=2), key=totals.__getitem__)
        envelope = np.exp(-(((np.arange(len(data)) - middle) / rng.uniform(*_SIBILANT_FRAMES)) ** 2))
        shape = np.exp(-(((octaves - rng.uniform(*_SIBILANT_OCTAVES)) / rng.uniform(*_SIBILANT_WIDTHS)) ** 2))
        shape *= bands.widths / (shape @ bands.widths + 1)
        added += np.outer(envelope, shape) * totals.mean() * 10 ** (rng.uniform(*_SIBILANT_DB) / 10)
    return bands.compress(power + added)


def _varied(data: Array, bands: AnalysisBands, rng: np.random.Generator, *, brighten: bool) -> Array:
    """(frames, bands) at a slightly different pitch, gain and tone."""
    hz, areas, coarse = bands.frequencies, bands.areas ** np.float32(COMPRESSION), network.coarse_bands(bands)
    positions = np.interp(hz * 2 ** (rng.normal(0, _DETUNING_SEMITONES) / 12), hz, np.arange(len(hz)))
    below = positions.astype(int).clip(0, len(hz) - 2)
    fractions, density = (positions - below).astype(np.float32), data / areas
    tone = coarse @ rng.normal(0, _TONE_NEPERS, coarse.shape[1]) / (coarse.sum(1) + TINY)
    nepers = cues.average(tone, _TONE_BANDS, 0) + rng.normal(0, _GAIN_NEPERS)
    nepers += brighten * rng.random() * np.interp(hz, _TREBLE_HZ, (0, _TREBLE_NEPERS))
    gains = areas * np.exp(nepers).astype(np.float32)
    return density[:, below] * (gains * (1 - fractions)) + density[:, below + 1] * (gains * fractions)


def _mix(parts: Array, bands: AnalysisBands, rng: np.random.Generator) -> tuple[Array, Array]:
    """The data of (sources, ..., bands) added at random phases, and the masks that best take the sum apart."""
    powers = parts ** np.float32(2 / COMPRESSION)
    amplitudes, shares = np.sqrt(powers), powers.copy()
    for first, second in zip(*np.triu_indices(len(parts), 1), strict=True):
        cosines = np.cos(np.float32(np.pi) * rng.random(parts.shape[1:], np.float32))
        # The more bins a band has, the more their phases cancel.
        cross = amplitudes[first] * amplitudes[second] * cosines / np.sqrt(bands.widths, dtype=np.float32)
        shares[first] += cross
        shares[second] += cross
    total = shares.sum(0).clip(0)
    return total ** np.float32(COMPRESSION / 2), soft_masks(shares.clip(0))
