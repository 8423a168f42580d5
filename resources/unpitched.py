"""The library's drums, noise and speech, which have no steady notes. make_instruments.py writes them."""

import numpy as np
from soundfont import DRUMS, FLUID, MUSESCORE, Played, render

from sepeditor.dsp.scales import hz_to_note, note_to_hz
from sepeditor.dsp.stft import Stft
from sepeditor.project.instrument import SPECTRUM_HZ, Instrument

RATE = 44100
HARMONICS = 64

# General MIDI percussion keys.
KIT = {
    "kick": [35, 36],
    "snare": [37, 38, 40],
    "tom": [41, 43, 45, 47, 48, 50],
    "hi-hat": [42, 44, 46],
    "cymbals": [49, 51, 53, 57],
}
KIT["drums"] = [36, 38, 41, 45, 48, 42, 46, 49, 51]

# Round figures for the first three formants, in Hz, of the vowels in heed, head, had, hod, hawed, who'd and heard.
VOWELS = [
    (300, 2300, 3000),
    (550, 1850, 2550),
    (700, 1700, 2500),
    (750, 1150, 2500),
    (550, 850, 2500),
    (320, 900, 2300),
    (500, 1450, 2400),
]
# The centre in Hz and the width in octaves of the noise of s (twice), sh (twice), f, and the bursts of t, k and p.
CONSONANTS = [(6000, 0.4), (8500, 0.5), (3000, 0.5), (4200, 0.6), (6000, 2), (4000, 1), (1900, 0.6), (600, 1.5)]
SPEECH_NOTES = np.arange(38, 68)
"""From 73 to 392 Hz."""


def drum(name: str) -> Instrument:
    """The attack and the decay of each key, in both fonts."""
    keys, stft, spectra = KIT[name], Stft.lasting(0.093, RATE), []
    for font in (FLUID, MUSESCORE):
        hits = [Played(1 + 6 * index, 0.5, key, 100) for index, key in enumerate(keys)]
        stereo = render(hits, DRUMS, 6 * len(keys), font=font, rate=RATE)
        for hit in hits:
            for offsets in ([-0.04, -0.02], [0.04, 0.08, 0.12, 0.16]):
                starts = ((hit.start + np.array(offsets)) * RATE).astype(int)
                power = (np.abs(stft.forward(stereo[:, starts[:, None] + np.arange(stft.size)])) ** 2).mean((0, 1, 2))
                if power.max() > 1e-12:
                    spectra.append(_smoothed(power, stft.frequencies))
    return _without_pitch(name, "drums", np.array(spectra))


def noise() -> Instrument:
    """White, pink and brown noise, and bands of noise an octave apart."""
    slopes = (np.maximum(SPECTRUM_HZ, 40) / 40) ** -np.array([[0], [0.5], [1]])
    return _without_pitch("noise", "noise", np.vstack([slopes, *(_band(30 * 2**octave, 0.6) for octave in range(10))]))


def speech() -> Instrument:
    """Partials under the mean of the vowels' envelopes, with whispered vowels and consonants as unpitched sounds."""
    vowels = np.array([_vowel(np.multiply(formants, scale)) for formants in VOWELS for scale in (1, 1.17)])
    consonants = [_band(*consonant) for consonant in CONSONANTS]
    partials = _sampled(np.sqrt((_peaking(vowels) ** 2).mean(0)), SPEECH_NOTES)
    whispers = vowels[::2] * np.minimum(SPECTRUM_HZ / 800, 1)
    spectra = _peaking(np.vstack([whispers, consonants]))
    return Instrument("speech", "voice", int(SPEECH_NOTES[0]), True, partials, spectra=spectra)


def _vowel(formants: np.ndarray) -> np.ndarray:
    """Resonances in parallel, on a voice that falls by 6 dB an octave above 300 Hz."""
    centres = np.append(formants, 3600)[:, None]
    resonances = 1 / np.hypot(1, (SPECTRUM_HZ - centres) / (60 + 0.06 * centres))
    return (resonances.sum(0) + 0.5 / np.hypot(1, SPECTRUM_HZ / 250)) / np.hypot(1, SPECTRUM_HZ / 300)


def _band(centre: float, octaves: float) -> np.ndarray:
    return np.exp(-((np.log2(SPECTRUM_HZ / centre) / octaves) ** 2) / 2) + 1e-3


def _smoothed(power: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """RMS magnitudes around each of `SPECTRUM_HZ`."""
    widths = np.maximum(SPECTRUM_HZ * 0.08, frequencies[1])[:, None]
    weights = np.exp(-(((frequencies - SPECTRUM_HZ[:, None]) / widths) ** 2) / 2)
    return np.sqrt(weights @ power / weights.sum(1))


def _without_pitch(name: str, family: str, spectra: np.ndarray) -> Instrument:
    """Its range starts below all but a five-hundredth of its power, and ends above half of it."""
    power = spectra**2 * SPECTRUM_HZ
    mean = (power / power.sum(1, keepdims=True)).mean(0)
    low, high = hz_to_note(SPECTRUM_HZ[mean.cumsum().searchsorted([0.002, 0.5])])
    notes = np.arange(int(np.clip(low, 16, 60)), int(np.clip(high + 12, 72, 108)) + 1)
    partials = _sampled(np.sqrt(mean / SPECTRUM_HZ), notes)
    return Instrument(name, family, int(notes[0]), False, partials, pitched=False, spectra=_peaking(spectra))


def _sampled(envelope: np.ndarray, notes: np.ndarray) -> np.ndarray:
    return _peaking(np.interp(note_to_hz(notes)[:, None] * np.arange(1, HARMONICS + 1), SPECTRUM_HZ, envelope, right=0))


def _peaking(rows: np.ndarray) -> np.ndarray:
    return rows / rows.max(1, keepdims=True)
