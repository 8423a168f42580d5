"""The models of clicks, hum and noise, which are those of the repairs, held to what a mark covers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import grey_opening, median_filter

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.separators.removal.segment import MarkedSpan
from sepeditor.separators.repair import clicks, hum, noise, noise_tracking
from sepeditor.separators.repair.method import hum_over, widened
from sepeditor.separators.repair.spectra import inner_power

_POINTED_SECONDS = 1.0
"""A mark up to this long points at its clicks. A longer one may hold drums."""
_WHINE_WINDOW_SECONDS, _WHINE_NEIGHBOURS_HZ = 0.7, 20.0
_WHINE_PERSISTENCE, _WHINE_PROMINENCE = 0.75, 8.0
"""A whine is a line that for this share of the time has this many times the median power of its neighbours."""
_WHINE_WANDER = 0.003
_NOTE_HZ = 300.0
"""A peak in the noise's spectrum that is narrower than this may be a note that is often played."""
_FAINT_NOISE_DB = (-30.0, -24.0)
"""The noise's power against the rest, from where a long mark may be meant for it to where it is."""


@dataclass(frozen=True)
class _MarkedChannels:
    """A recording of the channels that a mark applies to."""

    segment: MarkedSpan
    rate: int
    channels: int
    length: int

    def read(self, start: int, stop: int) -> Array:
        return self.segment.read(start, stop)


def clicks_near(
    segment: MarkedSpan, start: int, stop: int, search: clicks.Search
) -> Iterator[tuple[Array, list[clicks.Click]]]:
    """For each channel, the clicks' sound from `start` to `stop`, and the clicks, placed in the recording."""
    context = round(clicks.CONTEXT_SECONDS * segment.rate)
    first, last = max(start - context, 0), min(stop + context, segment.audio.length)
    for samples in segment.read(first, max(last, first)):
        sound, found = clicks.find_clicks(samples, segment.rate, search)
        placed = [click._replace(start=first + click.start, stop=first + click.stop) for click in found]
        yield sound[max(start - first, 0) : stop - first], placed


def click_sound(segment: MarkedSpan) -> Array:
    """The clicks that touch the mark, from the segment's start to its stop."""
    pointed = len(segment.marked) <= _POINTED_SECONDS * segment.rate
    search, sounds = clicks.POINTED_AT if pointed else clicks.EVERYWHERE, []
    for sound, found in clicks_near(segment, segment.start, segment.stop, search):
        for click in found:
            if click.stop <= segment.marked.start or click.start >= segment.marked.stop:
                sound[max(click.start - segment.start, 0) : max(click.stop - segment.start, 0)] = 0
        sounds.append(sound)
    return np.array(sounds)


def noise_sound(segment: MarkedSpan) -> Array:
    """The broad noise that lasts through the mark, from the segment's start to its stop."""
    rate, marked = segment.rate, segment.marked
    bounds = min(marked.start, segment.start), max(marked.stop, segment.stop)
    first, last = widened((segment.start, segment.stop), noise_tracking.CONTEXT_SECONDS * rate, bounds)
    channels, width = segment.read(first, last), round(_NOTE_HZ / noise_tracking.analysis(rate).frequencies[1]) | 1
    out = np.zeros_like(channels)
    for samples, sound in zip(channels, out, strict=True):
        if found := noise_tracking.track_noise(samples, rate):
            broad = np.minimum(found.spectrum, 2 * grey_opening(found.spectrum, width))
            level = 10 * np.log10(broad.sum() / noise_tracking.tracking_power(samples, rate).sum(1).mean() + 1e-20)
            if share := float(np.interp(level, _FAINT_NOISE_DB, [0, 1])):
                sound += share * noise.noise_sound(samples, rate, found._replace(spectrum=broad))
    return out[:, segment.start - first : segment.stop - first]


def hum_sound(segment: MarkedSpan, reach: raster.Reach, *, lasting: bool) -> Array:
    """The covered lines of mains hum or else of a whine, or if not `lasting` of a phone's buzz, over the segment."""
    audio = _MarkedChannels(segment, segment.rate, len(segment.read(0, 1)), segment.audio.length)
    bounds, span = (0, audio.length), (segment.start, segment.stop)

    def cover(frequencies: Array) -> Array:
        return segment.cover(np.linspace(*span, 32), frequencies, reach).max(0)

    sound = hum_over(audio, bounds, span, [hum.MAINS if lasting else [hum.PHONE]], cover)
    if not lasting or sound.any():
        return sound
    stft, mains = Stft.lasting(_WHINE_WINDOW_SECONDS, audio.rate), hum.MAINS[0]
    power = inner_power(stft, audio.read(*widened(span, mains.context * audio.rate, bounds)), stft.size // 2).sum(0)
    if len(power) < 3:
        return sound
    steady = np.sort(power, 0)[int((1 - _WHINE_PERSISTENCE) * len(power))].astype(float)
    beside = median_filter(steady, 2 * round(_WHINE_NEIGHBOURS_HZ / stft.frequencies[1]) + 1) + 1e-9 * steady.max()
    claims = steady * (steady > _WHINE_PROMINENCE * beside) * cover(stft.frequencies)
    claims *= (stft.frequencies > _WHINE_NEIGHBOURS_HZ) & (stft.frequencies < 0.44 * audio.rate)
    if not claims[line := int(claims.argmax())]:
        return sound
    # It is tracked as a harmonic of a fundamental that is near to the mains', so that frames are as long.
    hz = np.average(stft.frequencies[line - 1 : line + 2], weights=steady[line - 1 : line + 2])
    order = int(np.clip(round(hz / mains.hz), 1, hum.TRACKED))
    family = mains._replace(hz=hz / order, wander=_WHINE_WANDER + 0.3 / hz, shortest=np.inf, lone=True)
    return hum_over(audio, bounds, span, [[family]], lambda at: cover(at) * (np.round(at / family.hz) % order == 0))
