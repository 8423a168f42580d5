"""The method's rendering."""

from collections.abc import Callable

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.common import bleed_masks
from sepeditor.legacy.common.multitrack import Layout
from sepeditor.legacy.dsp import nmf
from sepeditor.legacy.scene import Model, Scene, Separator
from sepeditor.legacy.tcnmf import updates


class Tcnmf(Separator):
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


def _transform(scene: Scene) -> Stft:
    return Stft.lasting(scene.parameters["window"] / 1000, scene.audio.rate, overlap=2)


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
