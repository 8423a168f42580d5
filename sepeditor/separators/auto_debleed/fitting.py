"""Learning a model from an excerpt: first the paths, then a filter for each, then what the filters leave."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed import cancel, residue
from sepeditor.separators.auto_debleed.band import Band, analyse, synthesise
from sepeditor.separators.auto_debleed.chain import Chain
from sepeditor.separators.auto_debleed.excerpt import Excerpt
from sepeditor.separators.auto_debleed.paths import find_paths
from sepeditor.separators.base import Control, Model

_BODY_HZ = 3500
"""Most of the bleed lies below. A draft stops here, and above it half the rounds are enough."""
_FAINT, _NEGLIGIBLE = np.float32(1e-4), 1e-5
"""Shares of a track's energy. With less bleed than the first a mask does more harm than good, and fades out. With less
than the second a filter does too, and the track is left alone."""


def fit(chain: Chain, excerpt: Excerpt, earlier: Model | None, control: Control) -> Iterator[Model]:
    """`earlier` was fitted with the same window."""
    layout, stft, parameters = chain.layout, chain.long, chain.scene.parameters
    samples = np.concatenate([chain.read(*span) for span in excerpt.spans], 1)
    whole = _listen(chain, excerpt, samples, stft)
    usable = excerpt.usable(stft, whole.spectra, cancel.LAGS[-1] * stft.hop)
    # One of a set of copies speaks for them all.
    copies = (layout.originals != np.arange(len(samples))) & (layout.owners[layout.originals] >= 0)
    allowed = layout.foreign @ layout.own.T & ~copies
    options = {name: parameters[name] for name in ("caution", "direction")}
    paths = find_paths(whole, stft, usable, allowed, control.part(0, 0.2), **options)
    gains = paths.gains * (paths.evidence > 0)
    slots = int(np.clip((gains > 0).sum(1).max(), 1, parameters["neighbours"]))
    neighbours = np.argsort(-gains * np.minimum(paths.evidence, 10), 1, kind="stable")[:, :slots]
    bands, short_bands = cancel.band_bins(stft), residue.band_bins(chain.short)
    rough = np.take_along_axis(gains, neighbours, 1)
    filters = [cancel.Filters.unlearnt(neighbours, rough, bins.stop - bins.start) for bins in bands]
    warm = earlier is not None and _inherit(filters, bands, earlier)
    energies = np.zeros((len(bands), *gains.shape))
    body = sum(stft.frequencies[bins.start] < _BODY_HZ for bins in bands)

    def model(left: list[Array]) -> Model:
        return {
            "neighbours": neighbours,
            "taps": np.concatenate([band.taps for band in filters]),
            "gains": np.array([band.gains for band in filters]),
            "residue": np.array(left),
            "energies": energies.sum(0),
            "paths": gains > 0,
            "alike": paths.alike,
        }

    def fit_band(index: int) -> None:
        band = whole[bands[index]]
        rounds = -(-parameters["rounds"] // ((1 if index < body else 2) * (2 if warm else 1)))
        estimate = cancel.begin(band, filters[index])
        for _ in control.part(*(0.2 + 0.65 * np.array([index, index + 1]) / len(bands))).steps(rounds):
            estimate, filters[index] = cancel.learn(band, estimate, filters[index], usable)
        energies[index] = cancel.measure(estimate, filters[index], layout.owners)
        band.spectra[:] -= estimate.cleaned

    unmasked = [residue.unlearnt(len(samples))] * len(short_bands)
    if not gains.any():
        yield model(unmasked)
        return
    list(control.map(fit_band, range(body)))
    if control.drafts and not warm and body < len(bands):
        yield model(unmasked)
    list(control.map(fit_band, range(body, len(bands))))
    # The spectra now hold the bleed: the excerpt is large, so it is not kept twice.
    whole.spectra[bands[-1].stop :] = 0
    subtracted = synthesise(whole.spectra, stft, 0, excerpt.length)
    whole = Band(np.empty(0))
    shares = (np.square(subtracted).sum(1) / (np.square(samples).sum(1) + TINY))[:, None]
    left = _fit_residue(chain, excerpt, samples, subtracted, gains > 0, control.part(0.85, 1))
    for band in filters:
        band.taps[:, shares[:, 0] < _NEGLIGIBLE] = band.gains[shares[:, 0] < _NEGLIGIBLE] = 0
    yield model([band * (shares / (shares + _FAINT)) for band in left])


def _fit_residue(
    chain: Chain, excerpt: Excerpt, samples: Array, subtracted: Array, paths: Array, control: Control
) -> list[Array]:
    stft, bands = chain.short, residue.band_bins(chain.short)
    samples -= subtracted
    whole, taken = _listen(chain, excerpt, samples, stft), _analyse_all(subtracted, stft)
    usable = excerpt.usable(stft, whole.spectra, residue.REACH[0] * stft.hop)

    def fit_band(index: int) -> Array:
        control.report(index / len(bands))
        bins = residue.sample_of(bands[index])
        return residue.learn(whole[bins], taken[bins], paths, usable)

    return list(control.map(fit_band, range(len(bands))))


def _listen(chain: Chain, excerpt: Excerpt, samples: Array, stft: Stft) -> Band:
    return chain.band(_analyse_all(samples, stft), stft, excerpt.positions(excerpt.centres(stft)))


def _analyse_all(samples: Array, stft: Stft) -> Array:
    first, last = stft.span(stft.frames(0, samples.shape[1]))
    return analyse(np.pad(samples, [(0, 0), (-first, last - samples.shape[1])]), stft)


def _inherit(filters: list[cancel.Filters], bands: list[slice], earlier: Model) -> bool:
    """Give filters the taps and gains of an earlier model, if it had every one of their paths."""
    same = filters[0].neighbours[:, :, None] == earlier["neighbours"][:, None]
    same &= earlier["gains"].any((0, 3))[:, None]
    used = filters[0].used
    if (used & ~same.any(2)).any():
        return False
    rows, slots = np.arange(len(used))[:, None], same.argmax(2)
    for band, bins, gains in zip(filters, bands, earlier["gains"], strict=True):
        band.taps[:] = earlier["taps"][bins][:, rows, slots] * used[..., None]
        band.gains[:] = gains[rows, slots] * used[..., None]
    return True
