"""The unwanted sound under a mark, estimated in segments on a grid that depends only on the mark."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.project.marks import Mark
from sepeditor.project.recording import Recording, read_spectra

REACH_SECONDS = 0.02
"""Nothing is removed further than this from a mark's time span."""


def removed_sound(audio: Recording, mark: Mark, start: int, stop: int) -> Array:
    """The (channels, stop - start) estimate of the unwanted sound that the mark's shape covers."""
    out = np.zeros((audio.channels, stop - start), np.float32)
    first, last = (round(min(max(t * audio.rate, 0), audio.length)) for t in raster.time_span(mark.shape))
    low, high = max(first, start), min(last, stop)
    if low >= high:
        return out
    stft = Stft.lasting(0.06, audio.rate)
    around = [stft.frames(first - audio.rate, first - stft.size), stft.frames(last + stft.size, last + audio.rate)]
    usual = np.concatenate([np.abs(read_spectra(audio, stft, frames)) for frames in around], 1).mean(1, keepdims=True)
    frames = stft.frames(low, high)
    spectra = read_spectra(audio, stft, frames)
    cover = np.zeros(spectra.shape[1:], np.float32)
    rows, covered = raster.coverage(mark, stft.times(frames), stft.frequencies, reach=(0.03, 25))
    cover[rows] = covered
    mask = cover * np.maximum(1 - 2 * usual / (np.abs(spectra) + TINY), 0)
    chosen = slice(None) if mark.channel is None else slice(mark.channel, mark.channel + 1)
    out[chosen, low - start : high - start] = stft.inverse(spectra * mask, low, high)[chosen]
    return out
