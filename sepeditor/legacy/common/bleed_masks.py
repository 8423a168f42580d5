"""What the methods share that de-bleed by masks: levelled magnitudes in, and Wiener-filtered tracks out."""

from collections.abc import Callable

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.common.multitrack import Layout, lay_out
from sepeditor.legacy.scene import Model, Scene
from sepeditor.project.recording import read_spectra

_READ_SAMPLES = 1 << 20
_NOTHING = np.float32(1e-30)


def layout_of(scene: Scene, model: Model) -> Layout:
    return lay_out(scene, model["levels"], model["originals"])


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
