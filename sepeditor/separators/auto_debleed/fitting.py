"""Learning a model from an excerpt: first the paths, then a filter for each, then what the filters leave."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed import cancellation, postfilter
from sepeditor.separators.auto_debleed.band import Band, analyse, synthesise
from sepeditor.separators.auto_debleed.excerpt import Excerpt
from sepeditor.separators.auto_debleed.paths import find_paths
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.base import Control, Model

_DRAFT_HZ = 3500
"""Most of the bleed lies below. A draft stops here, and above it half the rounds are enough."""
_FAINT_SHARE, _NEGLIGIBLE_SHARE = np.float32(1e-4), 1e-5
"""Shares of a track's energy. With less bleed than the first a mask does more harm than good, and fades out. With less
than the second a filter does too, and the track is left alone."""
_SURE_SIGMAS = 10
"""Paths with this much evidence are ranked by their gains alone."""


def fit(pipeline: Pipeline, excerpt: Excerpt, earlier: Model | None, control: Control) -> Iterator[Model]:
    """Yield a draft if one is wanted, then the final model. `earlier` is a finished model with the same window."""
    stft, bands = pipeline.long, cancellation.band_bins(pipeline.long)
    samples = np.concatenate([pipeline.read(*span) for span in excerpt.spans], 1)
    whole = pipeline.band(_analyse_all(samples, stft, control.part(0, 0.05)), stft, excerpt.origins(stft))
    usable = excerpt.usable(stft, whole.spectra, cancellation.LAGS[-1] * stft.hop)
    rough, alike = _strongest_paths(pipeline, whole, usable, control.part(0.05, 0.2))
    paths = rough > 0
    taps = np.zeros((bands[-1].stop, paths.sum(), len(cancellation.LAGS)), np.complex64)
    gains = np.tile(rough[paths, None].astype(np.float32) * cancellation.LAG_PRIOR, (len(bands), 1, 1))
    warm = earlier is not None and _warm_start(taps, gains, paths, earlier)
    energies = np.zeros((len(bands), *paths.shape))
    draft_bands = sum(stft.frequencies[bins.start] < _DRAFT_HZ for bins in bands)

    def model(left: Array, chosen: Array) -> Model:
        """Copies, since the fit may go on."""
        learnt = {"taps": taps[:, chosen[paths]], "gains": gains[:, chosen[paths]], "residue": left}
        return {"paths": chosen, **learnt, "energies": energies.sum(0), "alike": alike}

    def fit_band(index: int) -> None:
        band, filters = whole[bands[index]], cancellation.Filters.unpack(paths, taps[bands[index]], gains[index])
        rounds = -(-pipeline.scene.parameters["rounds"] // ((1 if index < draft_bands else 2) * (2 if warm else 1)))
        estimate = cancellation.initial_estimate(band, filters)
        for _ in control.part(0.2 + 0.6 * index / len(bands), 0.2 + 0.6 * (index + 1) / len(bands)).steps(rounds):
            estimate, filters = cancellation.learn(band, estimate, filters, usable)
        taps[bands[index]], gains[index] = filters.taps[:, paths], filters.gains[paths]
        energies[index] = cancellation.source_energies(estimate, filters, pipeline.layout.owners)
        # The excerpt is large, so the bleed takes the place of its spectra.
        band.spectra[:] -= estimate.cleaned

    unmasked = postfilter.unlearnt(pipeline.short, len(samples))
    if not paths.any():
        yield model(unmasked, paths)
        return
    list(control.map(fit_band, range(draft_bands)))
    if control.drafts and not warm and draft_bands < len(bands):
        yield model(unmasked, paths)
    list(control.map(fit_band, range(draft_bands, len(bands))))
    whole.spectra[bands[-1].stop :] = 0
    subtracted = synthesise(whole.spectra, stft, 0, excerpt.length, control.part(0.8, 0.83))
    whole = Band(np.empty(0))
    shares = (np.vecdot(subtracted, subtracted) / (np.vecdot(samples, samples) + TINY))[:, None]
    samples -= subtracted
    left = _fit_postfilter(pipeline, excerpt, samples, subtracted, paths, control.part(0.83, 1))
    yield model(left * (shares / (shares + _FAINT_SHARE)), paths & (shares > _NEGLIGIBLE_SHARE))


def _strongest_paths(pipeline: Pipeline, whole: Band, usable: Array, control: Control) -> tuple[Array, Array]:
    """The rough power gains of each channel's strongest paths, and `Paths.alike`."""
    layout, parameters = pipeline.layout, pipeline.scene.parameters
    # Of a set of copies, only the first is used as a source.
    copies = (layout.originals != np.arange(len(usable))) & (layout.owners[layout.originals] >= 0)
    allowed = layout.foreign @ layout.own.T & ~copies
    caution, direction = parameters["caution"], parameters["direction"]
    found = find_paths(whole, pipeline.long, usable, allowed, control, caution=caution, direction=direction)
    ranks = np.argsort(-found.gains * np.minimum(found.evidence, _SURE_SIGMAS), 1, kind="stable").argsort(1)
    return found.gains * ((found.evidence > 0) & (ranks < parameters["neighbours"])), found.alike


def _fit_postfilter(
    pipeline: Pipeline, excerpt: Excerpt, cleaned: Array, subtracted: Array, paths: Array, control: Control
) -> Array:
    stft, bands = pipeline.short, postfilter.band_bins(pipeline.short)
    whole = pipeline.band_with_notes(_analyse_all(cleaned, stft, control.part(0, 0.2)), excerpt.origins(stft))
    taken = _analyse_all(subtracted, stft, control.part(0.2, 0.4))
    usable = excerpt.usable(stft, whole.spectra, postfilter.REACH[0] * stft.hop)

    def fit_band(index: int) -> Array:
        control.report(0.4 + 0.6 * index / len(bands))
        bins = postfilter.sample_of(bands[index])
        return postfilter.learn(whole[bins], taken[bins], paths, usable)

    return np.array(list(control.map(fit_band, range(len(bands)))))


def _analyse_all(samples: Array, stft: Stft, control: Control) -> Array:
    first, last = stft.span(stft.frames(0, samples.shape[1]))
    return analyse(samples, stft, control, padding=(-first, last - samples.shape[1]))


def _warm_start(taps: Array, gains: Array, paths: Array, earlier: Model) -> bool:
    """Fill in the taps and gains from an earlier model, if it had every one of the paths."""
    if (paths & ~earlier["paths"]).any():
        return False
    shared = paths[earlier["paths"]]
    taps[:], gains[:] = earlier["taps"][:, shared], earlier["gains"][:, shared]
    return True
