"""Finding the other places in a recording where a marked sound is heard."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.bands import mel_bands
from sepeditor.dsp.stft import Stft
from sepeditor.project.marks import Mark, delayed
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.removal import faults
from sepeditor.separators.removal.choice import Kind, beeps_in, estimate
from sepeditor.separators.removal.matching import match
from sepeditor.separators.removal.segment import MarkedSpan, marked_samples
from sepeditor.separators.repair.clicks import POINTED_AT, Click

MOST_MATCHES = 200

_BLOCK_SECONDS = 8.0
_TEMPLATE_SECONDS = 3.0
"""Of a longer mark, only the beginning is looked for."""
_WINDOW_SECONDS = 0.046
_BANDS = 160
_WHITENING = 0.9
_USUAL_QUANTILE = 0.85
_ALLOWANCE = 3.0
_CANDIDATE_COSINE = 0.2
_SIMILARITY = 0.62
_GAINS = (0.3, 5.0)
"""A match has between these shares of the marked sound's amplitude."""
_CLICK_SIMILARITY = 0.4


@dataclass(frozen=True)
class Match:
    """A place with the same sound as a mark."""

    mark: Mark
    """A copy of that mark, moved here."""
    similarity: float
    """From 0 to 1."""


def find_similar(audio: Recording, marks: Sequence[Mark], control: Control) -> list[Match]:
    """Places that sound like any of the marks, best first. In time, they overlap neither the marks nor each other."""
    examples = [(mark, marked) for mark in marks if (marked := marked_samples(audio, mark))]
    block, found = round(_BLOCK_SECONDS * audio.rate), list[Match]()
    taken = [marked for _, marked in examples]
    for index, (mark, marked) in enumerate(examples):
        part = control.part(index / len(examples), (index + 1) / len(examples))
        part.report(0)
        if not (finder := _finder(audio, mark, marked)):
            continue
        for step in part.steps(-(-audio.length // block)):
            places = finder.places(step * block, min((step + 1) * block, audio.length))
            found += [Match(delayed(mark, delay / audio.rate), min(float(score), 1)) for delay, score in places]
            if len(found) > 4 * MOST_MATCHES:
                found = _best(audio, found, taken)
    control.report(1.0)
    return _best(audio, found, taken)


def _best(audio: Recording, found: list[Match], taken: list[range]) -> list[Match]:
    best, taken = list[Match](), taken.copy()
    for candidate in sorted(found, key=lambda match: -match.similarity):
        span = marked_samples(audio, candidate.mark)
        if span and len(best) < MOST_MATCHES and all(span.start >= t.stop or span.stop <= t.start for t in taken):
            best.append(candidate)
            taken.append(span)
    return best


def _finder(audio: Recording, mark: Mark, marked: range) -> "_ClickFinder | _PatternFinder | None":
    if max(marked.start, audio.length - marked.stop) < len(marked) / 2:
        return None
    segment = MarkedSpan(
        audio, mark, marked, marked.start, min(marked.stop, marked.start + round(_TEMPLATE_SECONDS * audio.rate))
    )
    sound, kind = estimate(segment)
    if not sound.any():
        return None
    return _ClickFinder(segment, sound) if kind == "clicks" else _PatternFinder(segment, sound, kind)


class _ClickFinder:
    """No two clicks have one waveform, so any click counts, as far as it has the length and level of the marked one."""

    def __init__(self, segment: MarkedSpan, sound: Array) -> None:
        self._segment = segment
        loudest = segment.start + int(np.abs(sound).max(0).argmax())
        near = self._clicks(segment.start - segment.stft.size, segment.stop)
        self._example = min(near, key=lambda click: abs(click.start - loudest), default=None)

    def places(self, start: int, stop: int) -> Iterator[tuple[int, float]]:
        """The delay in samples and the similarity of each match that begins in a span."""
        if not (example := self._example):
            return
        for click in self._clicks(start, stop):
            ratios = click.peak / example.peak, (click.stop - click.start) / (example.stop - example.start)
            similarity = np.exp(-np.abs(np.log(ratios)).mean())
            if similarity > _CLICK_SIMILARITY:
                yield click.start - example.start, similarity

    def _clicks(self, start: int, stop: int) -> list[Click]:
        found = faults.clicks_near(self._segment, start, stop, POINTED_AT._replace(spares_attacks=True))
        return [click for _, clicks in found for click in clicks if start <= click.start < stop]


class _PatternFinder:
    """Slides the removed sound's spectrogram along what the recording has above its median."""

    def __init__(self, segment: MarkedSpan, sound: Array, kind: Kind) -> None:
        self._segment, self._kind = segment, kind
        self._stft = stft = Stft.lasting(
            min(_WINDOW_SECONDS, segment.stft.size / segment.rate), segment.rate, overlap=2
        )
        self._bank = mel_bands(stft, min(_BANDS, stft.bins // 2))
        self._length, half = sound.shape[1], stft.size // 2
        self._template = self._magnitudes(np.pad(sound, [(0, 0), (half, half)]))
        centres = segment.start + stft.hop * np.arange(len(self._template))
        self._cover = self._bank.mean(
            segment.cover(centres, stft.frequencies, (stft.hop / stft.rate, stft.frequencies[1]))
        )

    def places(self, start: int, stop: int) -> Iterator[tuple[int, float]]:
        """The delay in samples and the similarity of each match that begins in a span."""
        stft, length = self._stft, len(self._template)
        margin = length // 2 + 1
        frames = range(-(-start // stft.hop) - margin, -(-stop // stft.hop) + margin + length)
        magnitudes = self._magnitudes(self._segment.read(*stft.span(frames)))
        floor, usual = np.quantile(magnitudes, [0.5, _USUAL_QUANTILE], 0).astype(np.float32)
        level = usual + self._template.mean(0)
        weights = (level / level.max() + 1e-4) ** np.float32(-_WHITENING) / self._template.max()
        # What is there all along would match the sound's own steady part anywhere.
        template, above = (
            (np.hypot(self._template, floor) - floor) * weights,
            np.maximum(magnitudes - floor, 0) * weights,
        )
        cosines, gains = match(template, self._cover, above)
        cosines = np.where((gains > _GAINS[0]) & (gains < _GAINS[1]), cosines, 0)
        peaks = (cosines > _CANDIDATE_COSINE) & (cosines == maximum_filter1d(cosines, 2 * margin - 1))
        for place in np.flatnonzero(peaks):
            at = frames[place] * stft.hop
            if not (start <= at < stop or (start == 0 and at < 0)):
                continue
            delay = at - self._segment.start
            if self._kind == "beeps":
                delay, similarity = self._compare_beeps(delay)
            else:
                # Other sound may lie on top of a repeat, so a usual amount more is no difference. Less is.
                there, expected = above[place : place + length], gains[place] * template
                there = np.minimum(there, np.maximum(expected, there - _ALLOWANCE * (usual - floor) * weights))
                similarity = match(template, self._cover, there)[0][0]
            if similarity > _SIMILARITY:
                yield delay, similarity

    def _compare_beeps(self, delay: int) -> tuple[int, float]:
        """The delay and similarity of the beeps that are fitted near a delay. A note would match the pattern too."""
        audio, rate, hop = self._segment.audio, self._segment.rate, self._stft.hop
        mark = delayed(self._segment.mark, delay / rate)
        if not (marked := marked_samples(audio, mark)):
            return delay, 0.0
        segment = MarkedSpan(audio, mark, marked, marked.start, min(marked.stop, marked.start + self._length))
        margin = len(self._template) // 2 + 1
        sound, _ = beeps_in(segment, (self._bank.frequencies, (self._template**2).sum(0)))
        beeps = self._magnitudes(np.pad(sound, [(0, 0), (margin * hop, 2 * margin * hop)]))
        cosines, _ = match(self._template, np.ones_like(self._template), beeps)
        if not len(cosines):
            return delay, 0.0
        first_centre = segment.span[0] - margin * hop + self._stft.size // 2
        return first_centre + int(cosines.argmax()) * hop - self._segment.start, cosines.max()

    def _magnitudes(self, samples: Array) -> Array:
        return np.sqrt(self._bank.mean((np.abs(self._stft.forward(samples)) ** 2).mean(0)))
