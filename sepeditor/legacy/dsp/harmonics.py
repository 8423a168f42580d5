"""Harmonic spectra from the amplitudes of partials, and the reverse (Carabias-Orti et al., 2013, sections 2.2 to 2.4).

`partials` is (notes, harmonics). Pitches are MIDI numbers, and need not be whole.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.dsp.scales import note_to_hz

HARMONICS = 40
"""How many partials are learnt for each note."""

_REACH = 3
"""Bins on either side of a partial: the main lobe and the first side lobe."""
_TABLE_STEPS = 128


def generic_partials(notes: int, *, harmonics: int = HARMONICS, rolloff: float = 1.0) -> Array:
    """No instrument in particular: harmonic `h` of every note has the amplitude `h ** -rolloff`."""
    return np.tile(np.arange(1, harmonics + 1, dtype=np.float32) ** np.float32(-rolloff), (notes, 1))


def partials_at(partials: Array, lowest: int, pitches: ArrayLike) -> Array:
    """A row for each pitch, from a row for each semitone from `lowest` up. Beyond the ends, the end rows serve."""
    position = np.clip(np.asarray(pitches, float) - lowest, 0, len(partials) - 1)
    below = position.astype(int)
    share = (position - below).astype(np.float32)[:, None]
    return (1 - share) * partials[below] + share * partials[np.minimum(below + 1, len(partials) - 1)]


def harmonic_bases(
    partials: Array, pitches: ArrayLike, stft: Stft, *, bins: int | None = None, spread: float = 0.0
) -> Array:
    """The (pitches, bins) magnitudes `b(f) = Σ_h a(h) G(f - h f0)` of equation 2, from a row of partials per pitch.

    `G` is the window's spectrum, with a peak of 1. Only the lowest `bins` are returned, and a note that lies above them
    is all zero. `spread` averages over that many semitones around each pitch, which allows for vibrato and tuning.
    """
    pitches = np.asarray(pitches, float)
    bins = stft.bins if bins is None else bins
    # Enough copies that those of a partial at 5 kHz still touch.
    copies = 1 + int(spread * np.log(2) / 12 * 5000 / (stft.rate / stft.size) / 2)
    copies = max(copies, 2) if spread else 1
    rows = np.arange(len(pitches))[:, None, None] * bins
    bases = np.zeros(len(pitches) * bins)
    for offset in ((np.arange(copies) + 0.5) / copies - 0.5) * spread:
        places, shapes = _peaks(pitches + offset, partials.shape[1], stft, bins)
        bases += np.bincount((rows + places).ravel(), (shapes * partials[..., None]).ravel(), len(bases))
    return (bases / copies).astype(np.float32).reshape(len(pitches), bins)


def _peaks(pitches: Array, harmonics: int, stft: Stft, bins: int) -> tuple[Array, Array]:
    """The bins around each partial and the window's spectrum there, both (pitches, harmonics, 2 * _REACH)."""
    centres = note_to_hz(pitches)[:, None, None] * (np.arange(1, harmonics + 1)[:, None] * stft.size / stft.rate)
    places = centres.astype(int) + np.arange(1 - _REACH, _REACH + 1)
    shapes = _window_spectrum(stft.size // stft.hop)[np.rint(np.abs(places - centres) * _TABLE_STEPS).astype(int)]
    shapes *= (places >= 0) & (places < bins) & (centres < stft.bins - 1)
    return np.clip(places, 0, bins - 1), shapes


@cache
def _window_spectrum(overlap: int) -> Array:
    """Measured in bins, its shape hardly depends on the window's length, so a short one stands for all."""
    window = Stft(1, 64 * overlap, 64).window
    return (np.abs(np.fft.rfft(window, len(window) * _TABLE_STEPS)) / window.sum()).astype(np.float32)
