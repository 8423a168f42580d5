"""Measurements of a span of sound, for the meters and the spectrum. All of them render whatever is not cached."""

from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import FLOOR_DB, Regrid, peak_envelope
from sepeditor.dsp.stft import Stft
from sepeditor.engine.result import Result
from sepeditor.pictures.request import Rows, SoundKey

_SPECTRUM_WINDOW_SECONDS = 0.093
_EXCERPT_SECONDS, _MOST_EXCERPTS = 2.0, 15
"""A longer span than these cover is measured on excerpts that are spread evenly over it."""


def read_sounds(result: Result, sounds: Iterable[SoundKey], start: int, stop: int) -> Iterator[tuple[SoundKey, Array]]:
    """Each sound's (channels, samples). Those of one kind share one read."""
    readers = {"original": result.audio.read, "stem": result.stems}
    readers |= {"cleaned": result.cleaned, "removed": result.removed}
    read: dict[str, Array] = {}
    for sound in sounds:
        if sound.source is not None and result.project.source_per_track:
            samples = result.stems(start, stop, [sound.source])[0]
        else:
            if sound.kind not in read:
                read[sound.kind] = readers[sound.kind](start, stop)
            samples = read[sound.kind]
            if sound.source is not None:
                samples = samples[result.project.source_ids.index(sound.source)]
        yield sound, samples[sound.channels.start : sound.channels.stop]


def peak_meters(result: Result, sounds: Iterable[SoundKey], start: int, stop: int, step: int) -> dict[SoundKey, Array]:
    """Each sound's sample peak in dBFS, for every `step` samples."""
    return {
        sound: 20 * np.log10(np.maximum(peak_envelope(samples, step).max(1), 10 ** (FLOOR_DB / 20)))
        for sound, samples in read_sounds(result, sounds, start, stop)
    }


def mean_spectra(
    result: Result, sounds: Collection[SoundKey], span: tuple[float, float], rows: Rows, check: Callable[[], None]
) -> dict[SoundKey, Array]:
    """Each sound's mean power over some seconds, in dB on `rows`. A full-scale sine is 0 dB, as in the spectrograms."""
    from scipy import fft

    rate = result.audio.rate
    stft = Stft.lasting(_SPECTRUM_WINDOW_SECONDS, rate)
    start, stop = (round(second * rate) for second in span)
    if stop - start < stft.size:
        start = (start + stop - stft.size) // 2
        stop = start + stft.size
    longest = round(_EXCERPT_SECONDS * rate)
    count = min(-(-(stop - start) // longest), _MOST_EXCERPTS)
    length = min((stop - start) // count, longest)
    powers = {sound: np.zeros(stft.size // 2 + 1) for sound in sounds}
    for first in np.linspace(start, stop - length, count).astype(int).tolist():
        check()
        for sound, samples in read_sounds(result, sounds, first, first + length):
            frames = sliding_window_view(samples, stft.size, axis=-1)[:, :: stft.size // 2]
            powers[sound] += np.square(np.abs(fft.rfft(frames * stft.window)), dtype=float).mean((0, 1)) / count
    to_rows = Regrid(rows.edges * stft.size / rate + 0.5, stft.size // 2 + 1)
    floor = 10 ** (FLOOR_DB / 10)
    return {sound: to_rows(10 * np.log10(power[None] + floor), 1)[0] for sound, power in powers.items()}
