"""Choosing between the models of a sound, by how much of what is unusual in the mark each accounts for."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.marks import Box
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.removal import faults, position, surroundings, tones
from sepeditor.separators.removal.segment import MarkedSpan

Kind = Literal["clicks", "beeps", "other"]

_LEFT_OVER = (0.3, 0.9)
"""The excess that a model leaves over the power that it takes. Below the first it suffices; above the second, not."""
_CLICK_WEIGHT = 16.0
"""Clicks count this many times, since they have little power for their loudness and are seldom found by chance."""
_NOTE_ERROR = 0.004
"""The steadiest played notes leave this share of their power unfitted. A purer beep counts more, up to as a click."""
_UNUSUAL_SHARE = (0.6, 0.85)
"""The share of a long mark's power that is excess: from the first to the second, it comes to be taken for one sound."""
_UNUSUAL_SHARE_AFTER_TONES = (0.9, 0.97)
_NOVEL_POWER = 10.0
"""A tone is tried early as a beep if it has this many times the usual power, or more."""
_LONG_SECONDS = 8.0
_BEEP_CONTEXT_SECONDS = 0.3
_TONE_REACH = (0.04, 5.0)
"""Seconds and Hz by which a mark may miss a tone."""


class SoundEstimate(NamedTuple):
    sound: Array
    """(channels, samples) from the segment's start to its stop."""
    kind: Kind
    """The model that gave most of it."""


class _NoveltyMeter:
    """Measures sounds in the mark's cells, in units of the power that is usual in the surroundings."""

    def __init__(self, segment: MarkedSpan, samples: Array) -> None:
        self.segment, self.cover = segment, segment.bank.mean(segment.bin_cover)
        self.scale = np.float32(np.sqrt(np.mean(samples**2, dtype=float) / segment.stft.size))
        magnitudes = self.magnitudes(samples)
        self.exemplars = segment.magnitudes(segment.surroundings / self.scale)
        self.usual = surroundings.usual_power(self.exemplars if len(self.exemplars) else np.median(magnitudes, 0)[None])
        peaks = magnitudes.max(0) ** 2
        self.novelty = segment.bank.frequencies, (peaks / (peaks + _NOVEL_POWER * self.usual)) ** 3

    def magnitudes(self, sound: Array) -> Array:
        return self.segment.magnitudes(self.segment.stft.forward(sound / self.scale))

    def power(self, sound: Array) -> float:
        return float((self.cover * self.magnitudes(sound) ** 2 / self.usual).sum())

    def excess(self, sound: Array) -> float:
        return surroundings.excess(self.magnitudes(sound), self.usual, self.cover)

    def sufficiency(self, samples: Array, sound: Array, weight: float = 1) -> float:
        """From 0 to 1: how far a sound is all that is unusual in the samples."""
        if not sound.any():
            return 0.0
        left_over = self.excess(samples - sound)
        return float(np.interp(left_over / (weight * self.power(sound) + TINY), _LEFT_OVER, [1, 0]))


def estimate(segment: MarkedSpan) -> SoundEstimate:
    """The unwanted sound in a segment."""
    samples = segment.read(*segment.span)
    if not np.abs(samples).max() > 1e-10 or not segment.bin_cover.any():
        return SoundEstimate(np.zeros((len(samples), segment.stop - segment.start), np.float32), "other")
    meter = _NoveltyMeter(segment, samples)
    inner = slice(segment.start - segment.span[0], segment.stop - segment.span[0])
    if len(segment.marked) > _LONG_SECONDS * segment.rate:
        return SoundEstimate(_lasting(segment, meter, samples)[:, inner], "other")
    if (buzz := _hum(segment, lasting=False)).any():
        return SoundEstimate(buzz[:, inner], "other")
    kind: Kind = "clicks"
    sound = _clicks(segment)
    share = meter.sufficiency(samples, sound, _CLICK_WEIGHT)
    beeps, weight = beeps_in(segment, meter.novelty)
    # The edges of a beep are clicks, so beeps win a tie.
    if (better := meter.sufficiency(samples, beeps, weight)) >= share:
        kind, sound, share = "beeps", beeps, better
    if share == 1:
        return SoundEstimate(sound[:, inner], kind)
    # Hum also fills the surroundings, so it is what was meant if nothing else stands out from them.
    ordinary = meter.excess(samples) < meter.cover.sum()
    hum = _hum(segment, lasting=True) if ordinary else np.zeros_like(samples)
    enough = meter.sufficiency(samples, hum)
    other = hum + (1 - enough) * _other(segment, meter, samples - hum) if enough < 1 else hum
    return SoundEstimate((share * sound + (1 - share) * other)[:, inner], kind if share > 0.5 else "other")


def _lasting(segment: MarkedSpan, meter: _NoveltyMeter, samples: Array) -> Array:
    """Under a long mark, wanted sound is sure to differ from the surroundings, so only a great excess counts."""
    sound = _hum(segment, lasting=True) + _hum(segment, lasting=False)
    if not sound.any():
        beeps, weight = beeps_in(segment, meter.novelty)
        sound = np.float32(meter.sufficiency(samples, beeps, weight) > 0.5) * beeps
    limits = _UNUSUAL_SHARE_AFTER_TONES if sound.any() else _UNUSUAL_SHARE
    if not sound.any():
        sound = _steady_noise(segment)
    sound = sound + _clicks(segment)
    if not len(meter.exemplars):
        return sound
    rest = samples - sound
    share = float(np.interp(meter.excess(rest) / (meter.power(rest) + TINY), limits, [0, 1]))
    return sound + share * _other(segment, meter, rest) if share else sound


def _other(segment: MarkedSpan, meter: _NoveltyMeter, samples: Array) -> Array:
    spectra, bank = segment.stft.forward(samples / meter.scale), segment.bank
    if not len(meter.exemplars):
        return _sound(segment, spectra * segment.bin_cover) * meter.scale
    magnitudes = segment.magnitudes(spectra)
    kept = surroundings.unlike_the_mark(meter.exemplars, magnitudes, meter.cover)
    exemplars = meter.exemplars[kept]
    share = segment.bin_cover * bank.spread(
        surroundings.unwanted_share(magnitudes, exemplars, meter.cover, bank.frequencies)
    )
    if len(spectra) > 1:
        image = position.unwanted_image(spectra, share, segment.surroundings[:, kept] / meter.scale)
        image *= np.minimum(1, 4 * segment.bin_cover)  # A soft brush's edge is in the share already.
    else:
        image = spectra * share
    spared = surroundings.hole_filling(segment.magnitudes(spectra - image), segment.magnitudes(image), exemplars)
    return _sound(segment, image * (1 - bank.spread(spared))) * meter.scale


def _steady_noise(segment: MarkedSpan) -> Array:
    sound = _placed(segment, faults.noise_sound(segment), segment.start)
    return _sound(segment, segment.stft.forward(sound) * segment.bin_cover) if sound.any() else sound


def _clicks(segment: MarkedSpan) -> Array:
    sound = _placed(segment, faults.click_sound(segment), segment.start)
    covered = segment.bin_cover.any(1)
    if not sound.any() or ((segment.bin_cover[covered] == 1).all() and not segment.mark.erased):
        return sound
    # A click that the mark touches is taken over all its length, but only at the frequencies covered.
    return _sound(segment, segment.stft.forward(sound) * maximum_filter1d(segment.bin_cover, 3, 0))


def beeps_in(segment: MarkedSpan, preference: tuple[Array, Array]) -> tuple[Array, float]:
    """The beeps that the mark covers, over the segment's span, and the weight that their purity gives them."""
    context = round(_BEEP_CONTEXT_SECONDS * segment.rate)
    first = segment.start - context
    sound, error = tones.beep_sound(_excerpt(segment, first, segment.stop + context), preference)
    return _placed(segment, sound, first), float(np.clip(_NOTE_ERROR / (error + 1e-9), 1, _CLICK_WEIGHT))


def _hum(segment: MarkedSpan, *, lasting: bool) -> Array:
    sound = _placed(segment, faults.hum_sound(segment, _TONE_REACH, lasting=lasting), segment.start)
    if not sound.any() or (isinstance(segment.mark.shape, Box) and not segment.mark.erased):
        return sound
    return _sound(segment, segment.stft.forward(sound) * maximum_filter1d(segment.bin_cover, 3, 1))


def _excerpt(segment: MarkedSpan, first: int, last: int) -> tones.MarkedAudio:
    marked = slice(max(segment.marked.start - first, 0), min(segment.marked.stop, last) - first)
    return tones.MarkedAudio(
        segment.read(first, last), segment.rate, marked, lambda at, hz: segment.cover(first + at, hz, _TONE_REACH)
    )


def _sound(segment: MarkedSpan, spectra: Array) -> Array:
    """The samples of spectra over the segment's span, which are zero outside the segment itself."""
    return _placed(segment, segment.stft.inverse(spectra, segment.start, segment.stop), segment.start)


def _placed(segment: MarkedSpan, sound: Array, start: int) -> Array:
    """A sound that begins at a sample, cut or padded to the segment's span."""
    first, last = segment.span
    return ArrayRecording(sound, segment.rate).read(first - start, last - start)
