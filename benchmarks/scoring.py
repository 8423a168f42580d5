"""One solver's scores on one scene."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.baselines import untouched
from benchmarks.painter import correct
from benchmarks.scenes import Scene
from benchmarks.spectra import rests, sdr, treble
from sepeditor.dsp.arrays import Array

Solver = Callable[[Scene], Array | None]
"""It gives (sources, channels, samples), or None if it does not apply to the scene."""


@dataclass(frozen=True)
class Scores:
    """In dB. NaN where a measure does not apply."""

    passes: tuple[float, ...] = (np.nan,)
    """The mean SDR at first, and after each pass of corrections."""
    treble: float = np.nan
    rests: float = np.nan


def mean_sdr(scene: Scene, estimates: Array) -> float:
    """Over the sources that are scored, and the samples where their truth is known."""
    return _mean(scene, list(sdr(_truth(scene) * scene.known, estimates * scene.known)))


def corrected(solve: Solver, scene: Scene) -> Iterator[Array]:
    """The estimates at first, and after each of the scene's passes of correction on this solver's own results."""
    for done in range(scene.corrections + 1):
        if (found := solve(scene)) is None:
            return
        found = np.broadcast_to(found, _truth(scene).shape)
        yield found
        if done < scene.corrections:
            fixes = correct(scene.truth, dict(zip(scene.truth, found, strict=True)), scene.rate)
            scene = replace(scene, marks=scene.marks + fixes)


def score(solve: Solver, scene: Scene) -> Scores:
    """SDR, with the treble of a separation or the rests of a de-bleeding."""
    truth, sdrs = _truth(scene), []
    for found in corrected(solve, scene):
        sdrs.append(mean_sdr(scene, found))
    if not sdrs:
        return Scores()
    if len(scene.inputs) == 1:
        return Scores(tuple(sdrs), treble=treble(truth * scene.known, found * scene.known, scene.rate))
    tracks = zip(truth, untouched(scene), found, np.broadcast_to(scene.known, truth.shape), strict=True)
    return Scores(tuple(sdrs), rests=_mean(scene, [rests(*track, scene.rate) for track in tracks]))


def _truth(scene: Scene) -> Array:
    return np.array(list(scene.truth.values()))


def _mean(scene: Scene, values: list[float]) -> float:
    chosen = [value for name, value in zip(scene.truth, values, strict=True) if name in (scene.scored or scene.truth)]
    return np.nan if np.isnan(chosen).all() else float(np.nanmean(chosen))
