"""Textbook repairs. Each takes a draw, and returns (channels, samples)."""

import subprocess

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import iirnotch, sosfiltfilt, tf2sos

from benchmarks import baselines
from benchmarks.field import RATE
from benchmarks.repair.draws import Damaged
from benchmarks.scenes import Scene
from benchmarks.spectra import transform
from sepeditor.dsp.arrays import Array


def untouched(draw: Damaged) -> Array:
    return draw.heard


def a_spade(draw: Damaged, size: int = 2048) -> Array:
    """Kitić, Bertin and Gribonval (2015): the sparsest spectrum that agrees with the samples that are left."""
    limit, window = np.abs(draw.heard).max(), np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    out = np.pad(draw.heard, [(0, 0), (size, size)])
    for samples in out:
        starts = [at for at in range(0, len(samples) - size, size // 4) if abs(samples[at : at + size]).max() >= limit]
        blocks = samples[np.array(starts, int)[:, None] + np.arange(size)]
        low, high = (np.where(side * blocks >= limit, side * np.inf, blocks * window) for side in (-1, 1))
        guess, active, kept = blocks * window, np.arange(len(starts)), 4.0
        spectra = np.fft.rfft(guess, 2 * size, norm="ortho")
        dual = np.zeros_like(spectra)
        while len(active) and kept < size:
            sparse = spectra + dual
            sparse *= np.abs(sparse) >= np.partition(np.abs(sparse), -int(kept))[:, [-int(kept)]]
            guess[active] = np.fft.irfft(sparse - dual, norm="ortho")[:, :size].clip(low[active], high[active])
            spectra = np.fft.rfft(guess[active], 2 * size, norm="ortho")
            going = np.linalg.norm(spectra - sparse, axis=1) > 0.02 * np.linalg.norm(spectra, axis=1)
            active, dual, spectra = active[going], (dual + spectra - sparse)[going], spectra[going]
            kept = kept * 1.03 + 1
        for at, rise in zip(starts, guess - blocks * window, strict=True):
            samples[at : at + size] += rise * window / 1.5
    return out[:, size:-size]


def adeclick(draw: Damaged) -> Array:
    """FFmpeg's filter, as it comes."""
    form = f"-f f64le -ar {RATE} -ac {len(draw.heard)}"
    words = f"ffmpeg -v error {form} -i - -af adeclick {form} -".split()
    run = subprocess.run(words, input=draw.heard.T.astype(float).tobytes(), capture_output=True, check=True)
    return np.frombuffer(run.stdout).reshape(-1, len(draw.heard)).T[:, : draw.heard.shape[1]]


def notches(draw: Damaged) -> Array:
    """The best of eight combs of notches, chosen with the right answer in hand."""

    def comb(hz: int, lines: int, width: float) -> Array:
        filters = [tf2sos(*iirnotch(k * hz, k * hz / (0.2 + width * k), RATE)) for k in range(1, lines + 1)]
        return sosfiltfilt(np.concatenate(filters), draw.heard)

    tried = (comb(hz, lines, width) for hz in (50, 60) for lines in (5, 40) for width in (0.05, 0.4))
    return min(tried, key=lambda kept: ((kept - draw.clean) ** 2).sum())


def noise_print(draw: Damaged) -> Array:
    return baselines.noise_print(Scene(RATE, {"take": draw.clean}, {"take": draw.heard}))[0]


def late_reverb(draw: Damaged, decay: float = 0.6) -> Array:
    """Lebart, Boucher and Denbigh (2001), with a fixed decay."""
    stft = transform(RATE, 0.046)
    spectra, lag = stft.stft(draw.heard), round(0.05 / stft.delta_t) + 2
    power = np.abs(spectra) ** 2
    late = np.roll(uniform_filter1d(power, 5).clip(0), lag, -1) * 10 ** (-6 * lag * stft.delta_t / decay)
    return stft.istft(spectra * (power / (power + late + baselines.TINY)).clip(0.15), k1=draw.heard.shape[1])


PEERS = {
    "clipped": a_spade,
    "crackle": adeclick,
    "hum": notches,
    "hiss": noise_print,
    "reverb": late_reverb,
    "undamaged": untouched,
}
