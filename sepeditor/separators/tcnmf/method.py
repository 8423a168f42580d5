"""Learns a leakage matrix for each frequency from an excerpt, and finds the sources again for any span."""

from collections.abc import Callable, Iterator

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common import bleed_masks
from sepeditor.separators.common.multitrack import Layout
from sepeditor.separators.tcnmf import updates

_TOP = 24_000
"""Hz. Higher bins share the mask of the last sixteenth below."""
_PAPER_MAGNITUDE = 1000
"""One channel's summed magnitudes in the paper's setting: about what 109 frames of music give at a peak of 0.006."""
_MANY_NEIGHBOURS = 10


class Tcnmf(Separator):
    name = "tcnmf"
    job = "debleed"
    summary = "Learns the leakage at each frequency from levels alone; for any sound, even on recorders out of sync"
    used_hints = ("marks",)
    parameters = (
        Parameter(
            "prior",
            "gamma",
            "Expect some bleed on every track (gamma), or few sources playing at once (sparse).",
            choices=("gamma", "sparse"),
            label="Prior",
        ),
        Parameter(
            "weight",
            2.0,
            "With the gamma prior, how much the expected bleed counts against the recording. The paper uses 1.",
            0.001,
            1000,
            label="Prior weight",
        ),
        Parameter(
            "shape",
            1.25,
            "With the gamma prior, the likeliest bleed is (shape - 1) × scale, as an amplitude ratio.",
            1.0,
            10,
            label="Gamma shape (k)",
        ),
        Parameter(
            "scale", 0.6, "With the gamma prior, a larger scale expects more bleed.", 0.01, 10, label="Gamma scale (θ)"
        ),
        Parameter(
            "sparsity",
            0.56,
            "With the sparse prior, how strongly one source at a time is preferred. In a room, try 0.05.",
            0.0,
            10,
            label="Sparsity (μ)",
            zero="Off",
        ),
        Parameter("iterations", 50, "More learn the bleed more closely, and take longer.", 1, 1000, label="Iterations"),
        Parameter(
            "render_iterations",
            20,
            "More follow the sources more closely, and slow playback and export.",
            1,
            1000,
            label="Rendering iterations",
        ),
        Parameter(
            "window",
            93.0,
            "Longer windows tell pitches apart; shorter ones suit drums and speech.",
            5,
            500,
            label="Window",
            unit="ms",
        ),
        bleed_masks.MATCH_LEVELS,
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        settings, stft = scene.parameters, _transform(scene)
        model = bleed_masks.level(scene, earlier, control.part(0, 0.1))
        layout, bins = bleed_masks.layout_of(scene, model), _bins(stft)
        runs = [stft.frames(*span) for span in bleed_masks.excerpt(scene)]
        times, magnitudes = bleed_masks.read_magnitudes(
            scene, stft, runs, model["scales"], lambda block: block[..., :bins].copy(), control.part(0.1, 0.2)
        )
        observed, bands = _observe(scene, layout, times, magnitudes), _bands(magnitudes)
        # Weighing the prior by the data's sum, rather than scaling the data, makes it independent of length and level.
        weight = (
            settings["weight"] * (magnitudes.sum(dtype=float) / max(layout.live.sum(), 1) + 1e-6) / _PAPER_MAGNITUDE
        )
        # The paper has three neighbours. Among many, each is expected to leak less, or they would bury the track.
        crowding = np.maximum(layout.foreign.sum(1, keepdims=True) / _MANY_NEIGHBOURS, 1)
        count = (weight * (settings["shape"] - 1) / crowding).astype(np.float32)
        rate = weight / settings["scale"]
        start = _carried_leakage(scene, layout, earlier, bins)
        rounds = settings["iterations"] if start is None else -(-settings["iterations"] // 2)
        leakage = np.tile(_first_leakage(scene, layout, count / rate), (bins, 1, 1)) if start is None else start
        progress = control.part(0.2, 1)
        finished: list[slice] = []

        def learn(band: slice) -> Array:
            data = observed(band)
            gains, sources = leakage[band], data.first_sources()
            for _ in range(rounds):
                progress.report(len(finished) / len(bands))
                sources = updates.update_sources(data, gains, sources, sparsity=_sparsity(scene))
                if settings["prior"] == "sparse":
                    gains, sources = updates.update_leakage_freely(data, gains, sources)
                else:
                    gains = updates.update_leakage_gamma(data, gains, sources, count=count, rate=rate)
            leakage[band] = gains
            finished.append(band)
            return updates.source_powers(data, gains, sources)

        powers = np.sum(list(control.map(learn, bands)), axis=0)
        progress.report(1)
        yield {**model, "leakage": leakage, "heard": powers}

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        layout, bins = bleed_masks.layout_of(scene, model), len(model["leakage"])

        def masks(times: Array, magnitudes: Array) -> Array:
            shares = np.empty_like(magnitudes)
            observed = _observe(scene, layout, times, magnitudes[..., :bins])
            for band in _bands(magnitudes[..., :bins]):
                data = observed(band)
                leakage, sources = model["leakage"][band], data.first_sources()
                for _ in range(scene.parameters["render_iterations"]):
                    sources = updates.update_sources(data, leakage, sources, sparsity=_sparsity(scene))
                shares[..., band] = bleed_masks.wiener(leakage, layout.removable, sources).transpose(1, 2, 0)
            shares[..., bins:] = shares[..., bins * 15 // 16 : bins].mean(2, keepdims=True)
            return shares

        return bleed_masks.render_masked(scene, model, _transform(scene), start, stop, masks)

    def describe(self, scene: Scene, model: Model) -> Findings:
        return Findings(
            bleed=bleed_masks.layout_of(scene, model).bleed_matrix(model["heard"] * model["scales"][:, None] ** 2)
        )


def _transform(scene: Scene) -> Stft:
    return Stft.lasting(scene.parameters["window"] / 1000, scene.audio.rate, overlap=2)


def _bins(stft: Stft) -> int:
    return int(stft.frequencies.searchsorted(_TOP, "right"))


def _sparsity(scene: Scene) -> float:
    return scene.parameters["sparsity"] if scene.parameters["prior"] == "sparse" else 0


def _bands(magnitudes: Array) -> list[slice]:
    """Runs of bins that are few enough to stay in the processor's cache through all of their rounds."""
    channels, frames, bins = magnitudes.shape
    return list(nmf.frame_blocks(bins, 2 * channels * frames))


def _observe(scene: Scene, layout: Layout, times: Array, magnitudes: Array) -> Callable[[slice], updates.BandData]:
    """A function that gives the data in a band, from (channels, frames, bins)."""
    silence = (
        scene.silence(times, _transform(scene).frequencies[: magnitudes.shape[2]]) if scene.project.marks else None
    )
    present = bleed_masks.presence(layout, times, scene.audio.rate)

    def data(band: slice) -> updates.BandData:
        marked = None if silence is None else silence[..., band].transpose(2, 0, 1).copy()
        return updates.BandData(
            magnitudes[..., band].transpose(2, 0, 1).copy(),
            layout.own,
            layout.foreign,
            None if present[layout.live].all() else present,
            bleed_masks.penalty(marked) if marked is not None and marked.any() else None,
        )

    return data


def _first_leakage(scene: Scene, layout: Layout, likeliest: Array) -> Array:
    """The paper starts from 0.05 on average. The data pull leakage down far faster than the gamma prior pulls it up."""
    first = likeliest.clip(0.01, 1) if scene.parameters["prior"] == "gamma" else 0.05
    return (layout.own + first * layout.foreign).astype(np.float32)


def _carried_leakage(scene: Scene, layout: Layout, earlier: Fit | None, bins: int) -> Array | None:
    """The earlier leakage, unless more than the marks, the instruments or the kept bleed have changed."""
    if earlier is None or not earlier.finished:
        return None
    old, new, leakage = earlier.project, scene.project, earlier.model["leakage"]
    same = old.source_ids == new.source_ids and old.parameters() == new.parameters() and len(leakage) == bins
    same = same and [(t.source, t.role) for t in old.tracks] == [(t.source, t.role) for t in new.tracks]
    return leakage.copy() if same else None
