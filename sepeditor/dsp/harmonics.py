"""Harmonic spectra from the amplitudes of partials, and the reverse (Carabias-Orti et al., 2013, sections 2.2 to 2.4).

`partials` is (notes, harmonics). Pitches are MIDI numbers, and need not be whole.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.scales import note_to_hz
from sepeditor.dsp.stft import Stft

HARMONICS = 40
"""How many partials are learnt for each note."""

_REACH = 3
"""Bins on either side of a partial: the main lobe and the first side lobe."""
_TABLE_STEPS = 128
_TYPICAL_ROLLOFF, _CORNER_HZ, _CORNER_SLOPE = 0.5, 1000, 1.5


def generic_partials(notes: int, *, harmonics: int = HARMONICS, rolloff: float = 1.0) -> Array:
    """No instrument in particular: harmonic `h` of every note has the amplitude `h ** -rolloff`."""
    return np.tile(np.arange(1, harmonics + 1, dtype=np.float32) ** np.float32(-rolloff), (notes, 1))


def low_passed_partials(pitches: Array, harmonics: int) -> Array:
    """A typical instrument: a row for each pitch, in which harmonics roll off, and more so above a corner."""
    numbers = np.arange(1, harmonics + 1)
    return numbers**-_TYPICAL_ROLLOFF / (1 + (note_to_hz(pitches)[:, None] * numbers / _CORNER_HZ) ** _CORNER_SLOPE)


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


def tune(magnitudes: Array, frames: Array, pitches: Array, stft: Stft, *, reach: float = 0.6) -> Array:
    """Each pitch moved, by `reach` semitones at most, to where its harmonics catch most of its frame's energy."""
    best = np.asarray(pitches, float)
    for width in (reach, reach / 6):
        candidates = best[:, None] + np.linspace(-width, width, 13)
        scores = np.empty(candidates.shape)
        for column in range(candidates.shape[1]):
            places, shapes = _peaks(candidates[:, column], 12, stft, magnitudes.shape[1])
            scores[:, column] = ((magnitudes[frames[:, None, None], places] * shapes).sum(2) ** 2).sum(1)
        best = candidates[np.arange(len(best)), scores.argmax(1)]
    return best


def learn_partials(
    magnitudes: Array,
    frames: Array,
    pitches: Array,
    stft: Stft,
    *,
    harmonics: int = HARMONICS,
    beta: float = 1.3,
    steps: int = 10,
) -> Array:
    """The (128, harmonics) partials of every MIDI note, by equations 6 and 7.

    The transcription is a list: `pitches[k]` sounds in row `frames[k]` of `magnitudes`. A frame may have several. Each
    row is scaled to add up to the note's summed amplitude, so rows from different recordings can be added, and a note
    that was not played is all zero.
    """
    notes = np.clip(np.rint(pitches).astype(int), 0, 127)
    places, shapes = _peaks(pitches, harmonics, stft, magnitudes.shape[1])
    cells, places = np.unique(frames[:, None, None] * magnitudes.shape[1] + places, return_inverse=True)
    places = places.reshape(shapes.shape)
    scale = magnitudes.max(initial=0) + np.finfo(np.float32).tiny
    data = magnitudes.ravel()[cells] / scale
    slots = (notes[:, None] * harmonics + np.arange(harmonics)).ravel()
    partials, gains = generic_partials(128, harmonics=harmonics), np.ones(len(notes), np.float32)

    def gradient() -> list[Array]:
        """Its two sides, summed over the bins of each partial: (transcribed notes, harmonics)."""
        heights = gains[:, None] * partials[notes]
        model = np.bincount(places.ravel(), (shapes * heights[..., None]).ravel(), len(cells)).astype(np.float32)
        sides = nmf.gradient_parts(data, model + TINY, beta)
        return [(shapes if side is None else side[places] * shapes).sum(2) for side in sides]

    for _ in range(steps):
        falling, rising = ((side * partials[notes]).sum(1) for side in gradient())
        gains = gains * falling / (rising + TINY)
        falling, rising = (np.bincount(slots, (side * gains[:, None]).ravel(), partials.size) for side in gradient())
        partials = (partials * (falling / (rising + TINY)).reshape(partials.shape)).astype(np.float32)
    return partials * np.bincount(notes, gains, 128)[:, None] * scale


def fill_range(learnt: Array, lowest: int, highest: int) -> Array:
    """Partials that peak at 1 for each note of a range, from `learn_partials`' rows, of which one at least is not zero.

    A note that was not heard borrows from the nearest on either side.
    """
    present = np.flatnonzero(learnt.any(1))
    shapes = learnt[present] / learnt[present].sum(1, keepdims=True)
    rows = partials_at(shapes, 0, np.interp(np.arange(lowest, highest + 1), present, np.arange(len(present))))
    return (rows / rows.max(1, keepdims=True)).astype(np.float32)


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
