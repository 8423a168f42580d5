"""The sound of each fault over a span of a recording. It depends only on the audio near the span, and on `Learnt`."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.faults import Fault
from sepeditor.project.recording import Recording
from sepeditor.separators.repair import clicks, clipping, hum, noise, noise_tracking, room

Span = tuple[int, int]

_DECAY_EXCERPTS, _DECAY_SECONDS = 5, 8.0
_PRINT_SECONDS = 10.0
"""The most that is read of the marked pauses."""


class Learnt(NamedTuple):
    """What holds for a whole recording."""

    decays: Array | None = None
    """See `room.decay_times`."""
    prints: tuple[noise_tracking.NoisePrint, ...] = ()
    """One for each channel, if a pause is marked."""


def fault_sound(fault: Fault, audio: Recording, bounds: Span, span: Span, learnt: Learnt) -> Array:
    """The (channels, samples) of one fault over a span. Nothing is read outside the `bounds`, which hold the span."""
    rate = audio.rate

    def each_channel(
        context: float, estimate: Callable[[int, Array, int], Array], read: Callable[[int, int], Array] = audio.read
    ) -> Array:
        first, last = max(span[0] - round(context * rate), bounds[0]), min(span[1] + round(context * rate), bounds[1])
        sounds = [estimate(channel, samples, first) for channel, samples in enumerate(read(first, last))]
        return np.array([sound[span[0] - first : span[1] - first] for sound in sounds], np.float32)

    if fault == "clipping":
        return each_channel(clipping.CONTEXT_SECONDS, lambda _, x, __: clipping.clipping_sound(x, rate))
    if fault == "clicks":
        return each_channel(clicks.CONTEXT_SECONDS, lambda _, x, __: clicks.find_clicks(x, rate)[0])
    if fault == "hum":
        return hum_over(audio, bounds, span)
    if fault == "reverb":
        if (decays := learnt.decays) is None:
            return np.zeros((audio.channels, span[1] - span[0]), np.float32)
        return each_channel(room.CONTEXT_SECONDS, lambda _, x, __: room.room_sound(x, rate, decays))
    origin, end = widened(span, noise_tracking.CONTEXT_SECONDS * rate, bounds)
    tracked = audio.read(origin, end)

    def noise_of(channel: int, samples: Array, first: int) -> Array:
        found = noise_tracking.track_noise(tracked[channel], rate, learnt.prints[channel] if learnt.prints else None)
        if found is None:
            return np.zeros_like(samples)
        return noise.noise_sound(samples, rate, found._replace(places=found.places + origin - first))

    return each_channel(noise.CONTEXT_SECONDS, noise_of, lambda first, last: tracked[:, first - origin : last - origin])


def hum_over(
    audio: Recording,
    bounds: Span,
    span: Span,
    kinds: Sequence[Sequence[hum.Family]] = hum.KINDS,
    cover: Callable[[Array], Array] = np.ones_like,
) -> Array:
    """The sum of the likeliest hum of each kind. `cover` gives the share that is wanted at some frequencies."""
    out = np.zeros((audio.channels, span[1] - span[0]), np.float32)
    for families in kinds:
        first, last = widened(span, families[0].context * audio.rate, bounds)
        samples, inner = audio.read(first, last), slice(span[0] - first, span[1] - first)
        samples[:, inner] -= out
        if found := hum.likeliest_hum(samples, audio.rate, families):
            out += hum.hum_sound(samples, audio.rate, found, inner, cover)
    return out


def widened(span: Span, context: float, bounds: Span) -> Span:
    """A span with context on either side. What the bounds cut from one side is added to the other."""
    length = span[1] - span[0] + 2 * round(context)
    first = max(min(span[0] - round(context), bounds[1] - length), bounds[0])
    return first, min(first + length, bounds[1])


def excerpts(bounds: Span, length: int, most: int) -> Iterator[Span]:
    """Spans of about this length that cover the bounds, or if too many would be needed, are spread over them."""
    first, total = bounds[0], bounds[1] - bounds[0]
    count = min(max(round(total / length), 1), most)
    for index in range(count):
        start, stop = first + index * total // count, first + (index + 1) * total // count
        spare = max(stop - start - 3 * length // 2, 0) and stop - start - length
        yield start + spare // 2, stop - spare // 2


def learn_decays(audio: Recording, bounds: Span) -> Learnt:
    spans = excerpts(bounds, round(_DECAY_SECONDS * audio.rate), _DECAY_EXCERPTS)
    return Learnt(decays=room.decay_times((audio.read(*span) for span in spans), audio.rate))


def learn_prints(audio: Recording, pauses: Sequence[Span]) -> Learnt:
    """Pauses that are shorter than a frame, or silent, teach nothing."""
    most = round(_PRINT_SECONDS * audio.rate / min(max(len(pauses), 1), 10))
    parts = [audio.read(start, min(stop, start + most)) for start, stop in pauses[:10] if start < stop]
    frames = [noise_tracking.tracking_power(part, audio.rate) for part in parts]
    if not any(part.any() for part in frames):
        return Learnt()
    return Learnt(prints=tuple(noise_tracking.NoisePrint(x.mean(0), len(x)) for x in np.concatenate(frames, 1)))
