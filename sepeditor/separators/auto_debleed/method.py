"""Find the paths of bleed, learn a filter for each, and subtract."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import read_spectra
from sepeditor.separators.auto_debleed import cancel, paths
from sepeditor.separators.auto_debleed.band import Band, band_bins, local_power
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common import multitrack
from sepeditor.separators.common.excerpt import choose_spans, read_excerpt

_SECONDS = 0.093
_PROFILE = (0.3, 1, 0.4, 0.1, 0.05, 0.03)


class AutoDebleed(Separator):
    name = "auto"
    job = "debleed"
    summary = "Subtracts each neighbour through a learnt filter, and leaves alone what it cannot show to be bleed"
    parameters = (
        Parameter("masking", 0.05, "How hard bleed that is left after subtraction is turned down.", 0, 1),
        Parameter("caution", 6.0, "The evidence needed to touch a track, in standard deviations.", 0, 50),
        Parameter("neighbours", 6, "The most channels that are subtracted from any one.", 1, 16),
        Parameter("rounds", 4, "How many times the filters are refined.", 1, 30),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        layout = multitrack.survey(scene)
        stft = _transform(scene)
        frames, spectra = read_excerpt(scene.audio, stft, choose_spans(scene, seconds=40, piece=2))
        scales = np.where(layout.live, layout.levels * np.sqrt(2 / stft.size), 1).astype(np.float32)
        spectra /= scales[:, None, None]
        loudness = (np.abs(spectra) ** 2).sum(2)
        usable = (loudness > 1e-6 * loudness.max(0)).astype(np.float32)
        bands = [Band(spectra[..., bins].transpose(2, 0, 1).copy()) for bins in band_bins(stft)]
        allowed = layout.foreign @ layout.own.T
        halves = np.arange(len(frames)) // max(1, min(16, len(frames) // 8)) % 2 == 0
        count = max(1, int(len(bands) * min(1, 20000 / stft.rate)))
        parts = list(control.map(lambda band: paths.compare(band, usable, halves, allowed), bands[:count]))
        evidence, gains = paths.find_paths(parts, stft, allowed, caution=scene.parameters["caution"])
        neighbours = np.argsort(-evidence, 1)[:, : scene.parameters["neighbours"]]
        gains = np.take_along_axis(gains * (evidence > 0), neighbours, 1)
        prior = (gains[..., None] * np.array(_PROFILE)).astype(np.float32)

        def fit_band(index: int) -> cancel.Filters:
            band = bands[index]
            heard = local_power(band.spectra)
            filters = cancel.Filters(neighbours, np.zeros((len(heard), *prior.shape), np.complex64), prior)
            estimate = cancel.first_estimate(band, heard, filters.leakage)
            for _ in range(scene.parameters["rounds"] if index < count / 2 else 2):
                control.report(index / len(bands))
                estimate, filters = cancel.learn(band, heard, estimate, filters, usable)
            return filters

        fitted = list(control.map(fit_band, range(len(bands))))
        yield {
            "levels": layout.levels,
            "originals": layout.originals,
            "scales": scales,
            "neighbours": neighbours,
            "taps": np.concatenate([np.zeros_like(fitted[0].taps[: band_bins(stft)[0].start])] + [filters.taps for filters in fitted]),
            "gains": np.array([filters.gains for filters in fitted]),
        }

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        layout = multitrack.lay_out(scene, model["levels"], model["originals"])
        kept = ~np.take_along_axis(layout.removable @ layout.own.T, model["neighbours"], 1)
        changed = (model["gains"].any((0, 3)) & ~kept).any(1)
        audio = scene.audio.read(start, stop)
        if not changed.any():
            return audio
        stft = _transform(scene)
        frames = stft.frames(start, stop)
        before, after = cancel.reach(model["taps"].shape[3])
        spectra = read_spectra(scene.audio, stft, range(frames.start - before, frames.stop + after))
        spectra /= model["scales"][:, None, None]
        for bins, gains in zip(band_bins(stft), model["gains"], strict=True):
            filters = cancel.Filters(model["neighbours"], model["taps"][bins], gains)
            band = Band(spectra[..., bins].transpose(2, 0, 1).copy())
            spectra[..., bins] = cancel.clean(band, filters, kept, masking=scene.parameters["masking"]).transpose(
                1, 2, 0
            )
        audio[changed] = stft.inverse(spectra[changed, before:-after], start, stop) * model["scales"][changed, None]
        return audio * (np.arange(start, stop) < layout.lengths[:, None])

    def describe(self, scene: Scene, model: Model) -> Findings:
        layout = multitrack.lay_out(scene, model["levels"], model["originals"])
        gains = np.zeros((len(layout.levels),) * 2)
        np.put_along_axis(gains, model["neighbours"], model["gains"][:8].sum(3).mean(0), 1)
        return Findings(
            bleed=layout.bleed_matrix((gains + np.eye(len(gains))) * layout.levels[:, None] ** 2 @ layout.own)
        )


def _transform(scene: Scene) -> Stft:
    return Stft.lasting(_SECONDS, scene.audio.rate, overlap=2)
