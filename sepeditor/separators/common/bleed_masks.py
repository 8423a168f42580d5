"""What the methods share that de-bleed by masks: levelled magnitudes in, and Wiener-filtered tracks out."""

from collections.abc import Callable, Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import read_spectra
from sepeditor.separators.base import Control, Fit, Model, Parameter, Scene
from sepeditor.separators.common.excerpt import choose_spans
from sepeditor.separators.common.multitrack import Layout, lay_out, measure

MATCH_LEVELS = Parameter(
    "match_levels",
    True,
    "Bring the tracks to one level for analysis, whatever their preamp gains.",
    label="Match levels",
)

_READ_SAMPLES = 1 << 20
_NOTHING = np.float32(1e-30)


def level(scene: Scene, earlier: Fit | None, control: Control) -> dict[str, Array]:
    """The start of a model: the layout's `levels` and `originals`, and `scales`, each channel's unit of amplitude.

    The unit is the channel's level while it plays, so that rests do not count.
    """
    if earlier:
        levels, originals = earlier.model["levels"], earlier.model["originals"]
    else:
        levels, originals = measure(scene, control.part(0, 0.8))
    size, spans = max(1, scene.audio.rate // 10), excerpt(scene)
    starts = [start for span in spans for start in range(*span, size)]
    powers = np.empty((len(starts), len(levels)))
    for index in control.part(0.8, 1).steps(len(starts)):
        powers[index] = (scene.audio.read(starts[index], starts[index] + size).astype(float) ** 2).mean(1)
    playing = np.maximum(np.sqrt((powers**2).sum(0) / (powers.sum(0) + 1e-300)), levels)
    if not scene.parameters["match_levels"]:
        playing[:] = playing.max()
    return {"levels": levels, "originals": originals, "scales": np.where(levels > 0, playing, 1.0)}


def layout_of(scene: Scene, model: Model) -> Layout:
    return lay_out(scene, model["levels"], model["originals"])


def excerpt(scene: Scene) -> list[tuple[int, int]]:
    """The spans to learn from. With many channels they are shorter, which bounds memory."""
    return choose_spans(scene, seconds=float(np.clip(480 / scene.audio.channels, 12, 40)))


def read_magnitudes(
    scene: Scene,
    stft: Stft,
    runs: Sequence[range],
    scales: Array,
    reduce: Callable[[Array], Array],
    control: Control,
) -> tuple[Array, Array]:
    """The times of runs of frames, and `reduce` of their (channels, frames, bins) magnitudes in `scales`."""
    step = max(4, _READ_SAMPLES // (stft.hop * scene.audio.channels))
    pieces = [run[first : first + step] for run in runs for first in range(0, len(run), step)]
    reduced = [
        reduce(_magnitudes(read_spectra(scene.audio, stft, pieces[index]), scales))
        for index in control.steps(len(pieces))
    ]
    return _times(scene, stft, np.concatenate(pieces)), np.concatenate(reduced, axis=1)


def presence(layout: Layout, times: Array, rate: int) -> Array:
    """(channels, frames): 0 where a channel is dead or has ended, and so says nothing of what reaches it; else 1."""
    return ((times * rate <= layout.lengths[:, None] + 0.5) & layout.live[:, None]).astype(np.float32)


def penalty(silence: Array) -> Array:
    """How many times dearer marks make a source's sound: 1 where there is none, and 5 at the default strength."""
    return 1 + 4 * silence / (np.float32(1.001) - silence)


def wiener(leakage: Array, removable: Array, sources: Array) -> Array:
    """The share of each channel's power that stays: (..., channels, cells).

    `leakage` is (..., channels, sources) and `sources` is (..., sources, cells), both in amplitude.
    """
    powers, gains = sources**2, leakage**2
    kept = (gains * ~removable) @ powers + _NOTHING
    return kept / (kept + (gains * removable) @ powers)


def render_masked(
    scene: Scene, model: Model, stft: Stft, start: int, stop: int, masks: Callable[[Array, Array], Array]
) -> Array:
    """The cleaned channels, given `masks(times, magnitudes)`. One with nothing to remove is returned to the bit."""
    out = scene.audio.read(start, stop)
    changed = layout_of(scene, model).removable.any(1)
    step = stft.hop * max(16, _READ_SAMPLES * 2 // (stft.hop * len(out)))
    for first in range(start, stop if changed.any() else start, step):
        last = min(first + step, stop)
        frames = stft.frames(first, last)
        spectra = read_spectra(scene.audio, stft, frames)
        shares = masks(_times(scene, stft, np.array(frames)), _magnitudes(spectra, model["scales"]))
        out[changed, first - start : last - start] = stft.inverse(spectra[changed] * shares[changed], first, last)
    return out


def _magnitudes(spectra: Array, scales: Array) -> Array:
    magnitudes = np.abs(spectra)
    magnitudes /= np.maximum(scales.astype(np.float32), np.finfo(np.float32).tiny)[:, None, None]
    return magnitudes


def _times(scene: Scene, stft: Stft, frames: Array) -> Array:
    """Frames that hang over an end take the marks at that end."""
    return stft.times(frames).clip(0, scene.audio.length / scene.audio.rate)
