"""The notes in a recording of one unknown instrument. Only sure ones are kept, since they are to learn from."""

import numpy as np
from scipy import fft

from sepeditor.dsp import harmonics
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.scales import hz_to_note, note_to_hz
from sepeditor.dsp.stft import Stft

_LOWEST, _HIGHEST = 23, 108
_STEADY_FRAMES = 4
_CHORD_SIZE = 5
_LAG_STEPS = 4
"""To a sample: the period of a high note is only a few samples long."""


def find_notes(magnitudes: Array, stft: Stft, *, monophonic: bool) -> tuple[Array, Array]:
    """Frames and pitches, as `learn_partials` takes them, from the (frames, bins) of consecutive frames."""
    scaled = magnitudes / (magnitudes.max(1, keepdims=True) + np.finfo(np.float32).tiny)
    scaled[:, stft.frequencies < note_to_hz(_LOWEST - 6)] = 0
    peaks = _peaks(scaled)
    tonal = (peaks**2).sum(1) > 0.25 * (scaled**2).sum(1)
    frames, pitches = _periodic(scaled, stft) if monophonic else _chords(peaks, stft)
    frames, pitches = frames[tonal[frames]], pitches[tonal[frames]]
    kept = _steady(frames, pitches, len(magnitudes))
    return frames[kept], harmonics.tune(scaled, frames[kept], pitches[kept], stft, reach=0.3)


def _peaks(magnitudes: Array) -> Array:
    """Only the bins that stand further above their surroundings than noise does."""
    from scipy.ndimage import uniform_filter1d

    surroundings = np.exp(uniform_filter1d(np.log(magnitudes + np.float32(1e-5)), 41, axis=1))
    return magnitudes * (magnitudes > 3.5 * surroundings)


def _periodic(magnitudes: Array, stft: Stft) -> tuple[Array, Array]:
    """The shortest period at which each frame clearly repeats, by its autocorrelation over the window's."""
    shortest, longest = (
        round(_LAG_STEPS * stft.rate / float(note_to_hz(note))) for note in (_HIGHEST + 1, _LOWEST - 1)
    )
    # A power under 2 keeps one strong harmonic from passing for the fundamental.
    spectra = np.vstack([np.abs(fft.rfft(stft.window)) ** 2, magnitudes**1.5])
    correlations = fft.irfft(spectra, _LAG_STEPS * stft.size)[:, :longest]
    correlations /= correlations[:, :1] + TINY
    likeness = correlations[1:] / correlations[0]
    crests = np.zeros_like(likeness)
    crests[:, 1:-1] = likeness[:, 1:-1] * (np.diff(np.sign(np.diff(likeness))) < 0)
    crests *= np.minimum.accumulate(likeness, 1) < 0.2
    crests[:, :shortest] = 0
    clarity = crests.max(1).clip(max=1)
    frames = np.flatnonzero(clarity > 0.65)
    lags = (crests[frames] >= 0.88 * clarity[frames, None]).argmax(1)
    return frames, hz_to_note(_LAG_STEPS * stft.rate / lags)


def _chords(peaks: Array, stft: Stft) -> tuple[Array, Array]:
    """Take the note that best fits each frame, remove its partials, and repeat while much is left."""
    pitches = np.arange(_LOWEST, _HIGHEST, 0.2)
    partials = harmonics.generic_partials(len(pitches), harmonics=16, rolloff=0.8)
    combs = harmonics.harmonic_bases(partials, pitches, stft)
    combs /= np.linalg.norm(combs, axis=1, keepdims=True) + TINY
    elsewhere = harmonics.harmonic_bases(harmonics.generic_partials(len(pitches), rolloff=0), pitches, stft) < 0.02
    left = np.sqrt(peaks)  # Or one strong harmonic would pass for a note.
    enough = 0.25 * np.linalg.norm(left, axis=1)
    found = []
    for _ in range(_CHORD_SIZE):
        fits = left @ combs.T
        best, frames = fits.argmax(1), np.flatnonzero(fits.max(1) > enough)
        found.append((frames, pitches[best[frames]]))
        left *= elsewhere[best]
    return np.concatenate([frames for frames, _ in found]), np.concatenate([notes for _, notes in found])


def _steady(frames: Array, pitches: Array, count: int) -> Array:
    """Whether each pitch is part of a note that is held, give or take a semitone, over several frames."""
    from scipy.ndimage import binary_opening

    notes = np.rint(pitches).astype(int)
    roll = np.zeros((count, 128), bool)
    for side in (-0.5, 0.5):
        roll[frames, np.rint(pitches + side).astype(int)] = True
    return binary_opening(roll, np.ones((_STEADY_FRAMES, 1)))[frames, notes]
