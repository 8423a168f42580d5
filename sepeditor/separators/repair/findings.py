"""Looking a recording over for faults, and saying what was found."""

import heapq
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothing import binomial
from sepeditor.project.faults import FAULTS, Fault
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.repair import clicks, clipping, hum, noise_tracking, room
from sepeditor.separators.repair.method import Span, excerpts
from sepeditor.separators.repair.speech import is_speech

_EXCERPT_SECONDS, _MOST_EXCERPTS = 18.0, 6
"""Clipping is looked for everywhere, and the other faults in these."""
_BLOCK_SECONDS, _TRIED_BLOCKS = 3.0, 3
_FEWEST_FLAT = 10
"""Of samples at a limit whose neighbour is there too. A limiter's peaks only touch it."""
_CLEAR_CLICK, _FEWEST_CLICKS = 100.0, 3
"""A click counts if it is this isolated, and its peak is above the recording's RMS."""
_HUM_EVIDENCE, _LOUD_HUM_DB, _HEARD_HUM_DB = 4.0, -28.0, -45.0
"""Hum counts if it is loud against the recording, or if it is heard and most often stands above all else."""
_FAINTEST_NOISE_DB = -30.0
_PAUSE_POWER, _PAUSE_SHARE = 1.5, 0.05
"""A frame with less than this many times the noise's power is a pause. Without pauses, a floor may well be music."""
_FALL_SECONDS, _STEEPEST_FALL_DB = 0.07, 14.0
"""A room lets no sound fall faster than this. Dry words and drums do."""
_SPEECH_RANGE_DB = 19.0
"""The middle bands of speech rise and fall by at least this much, even in a room. Those of a band seldom do."""


class Finding(NamedTuple):
    fault: Fault
    text: str
    """Such as `hum at 50 Hz`."""


def find_faults(
    audio: Recording, control: Control, wanted: Collection[Fault] = FAULTS, among: int = 1
) -> list[Finding]:
    """The faults that are plainly there, in their order. Each is judged without those before it.

    Less is read of a recording that is one `among` several.
    """
    rate, most = audio.rate, max(1, _MOST_EXCERPTS // among)
    spans = list(excerpts((0, audio.length), round(_EXCERPT_SECONDS * rate), most))
    texts: dict[Fault, str] = {"clipping": _clipping(audio, control.part(0, 0.3)) if "clipping" in wanted else ""}
    parts, later = [audio.read(*span) for span in spans], {"noise", "reverb"} & set(wanted)
    power = float(np.mean([np.mean(np.square(part, dtype=float)) for part in parts]))
    if power > 1e-14:
        if later or "clicks" in wanted:
            texts["clicks"] = _take_clicks(parts, rate, power, control.part(0.3, 0.6))
        if later or "hum" in wanted:
            texts["hum"] = _take_hum(parts, rate, power, control.part(0.6, 0.9))
        if later and is_speech(parts, rate):
            texts |= {"noise": _noise(parts, rate), "reverb": _reverb(parts, rate)}
    control.report(1.0)
    return [Finding(fault, text) for fault, text in texts.items() if text and fault in wanted]


def _clipping(audio: Recording, control: Control) -> str:
    spans = list(excerpts((0, audio.length), round(_BLOCK_SECONDS * audio.rate), audio.length))
    flat = piled = runs = 0
    blocks: list[tuple[float, Span, int]] = []
    for step in control.steps(len(spans)):
        for channel, samples in enumerate(audio.read(*spans[step])):
            blocks.append((float(np.abs(samples).max(initial=0)), spans[step], channel))
            for side in (samples, -samples):
                if limit := clipping.find_limit(side):
                    count = int(np.count_nonzero(beyond := side >= limit.level))
                    flat, piled = flat + count * limit.flat, piled + count
                    runs += int(np.count_nonzero(beyond[1:] & beyond[:-1])) * limit.flat
    if runs < _FEWEST_FLAT:
        loudest = [audio.read(*span)[channel] for _, span, channel in heapq.nlargest(_TRIED_BLOCKS, blocks)]
        if flat or not any(clipping.clipping_sound(samples, audio.rate).any() for samples in loudest):
            return ""
        return "the peaks are softly clipped"
    share = 100 * piled / (audio.length * audio.channels)
    return f"{_roughly(share)}% of samples are clipped" if share >= 0.01 else "a few peaks are clipped"


def _roughly(number: float) -> str:
    return f"{float(f'{number:.1g}'):g}"


def _take_clicks(parts: list[Array], rate: int, power: float, control: Control) -> str:
    """The clicks are taken out of the parts."""
    clear = every = 0
    for step in control.steps(len(parts)):
        counts = []
        for samples in parts[step]:
            sound, found = clicks.find_clicks(samples, rate)
            samples -= sound
            loud = [click for click in found if click.peak**2 > power and click.isolation > _CLEAR_CLICK]
            counts.append((len(loud), sum(click.peak**2 > power / 100 for click in found)))
        clear, every = clear + max(counts)[0], every + max(counts)[1]
    if clear < _FEWEST_CLICKS:
        return ""
    pace = every * rate / sum(part.shape[1] for part in parts)
    count, unit = (pace, "second") if pace >= 1.5 else (60 * pace, "minute")
    return f"about {_roughly(max(count, 2))} clicks a {unit}"


def _take_hum(parts: list[Array], rate: int, power: float, control: Control) -> str:
    """The hum is taken out of the parts."""
    texts: dict[int, str] = {}
    for step in control.steps(len(parts)):
        for kind, families in enumerate(hum.KINDS):
            if found := hum.likeliest_hum(samples := parts[step], rate, families):
                samples -= hum.hum_sound(samples, rate, found, slice(0, samples.shape[1]))
                level = 10 * np.log10(found.power / power + 1e-20)
                if found.evidence > _HUM_EVIDENCE and level > (_HEARD_HUM_DB if found.prominence > 2 else _LOUD_HUM_DB):
                    texts[kind] = "a phone's buzz" if found.family.bursts else f"hum at {found.family.hz:.0f} Hz"
    return " and ".join(texts[kind] for kind in sorted(texts))


def _noise(parts: list[Array], rate: int) -> str:
    """That of the noisiest channel. One that holds nothing but noise, as an unused input does, has no say."""
    channels = (list(_noise_levels(channel, rate)) for channel in zip(*parts, strict=True))
    levels = [float(np.median(each)) for each in channels if len(each) >= len(parts) / 2]
    level = max((level for level in levels if level < 3), default=-np.inf)
    return f"noise {max(-level, 0):.0f} dB below the sound" if level > _FAINTEST_NOISE_DB else ""


def _noise_levels(parts: Iterable[Array], rate: int) -> Iterator[float]:
    """In dB against the rest, for each of a channel's parts that has pauses."""
    for samples in parts:
        if noise := noise_tracking.track_noise(samples, rate):
            power, heard = noise_tracking.tracking_power(samples, rate), noise.spectrum > 1e-3 * noise.spectrum.mean()
            ratios = (power[:, heard] / noise.spectrum[heard]).mean(1) if heard.any() else np.zeros(len(power))
            ratios = binomial(ratios, bands=2)
            if np.mean((ratios < _PAUSE_POWER) & (ratios > 1 / _PAUSE_POWER)) > _PAUSE_SHARE:
                own = float(noise.spectrum.sum())
                yield 10 * np.log10(own / max(float(power.sum(1).mean()) - own, 1e-30))


def _reverb(parts: list[Array], rate: int) -> str:
    if (decays := room.decay_times(parts, rate)) is None:
        return ""
    spread, fall = np.median([_dynamics(part, rate) for part in parts], 0)
    if spread < _SPEECH_RANGE_DB or fall > _STEEPEST_FALL_DB or (seconds := np.median(decays)) < room.DRY_SECONDS[1]:
        return ""
    return f"a room that rings for {seconds:.1f} s"


def _dynamics(samples: Array, rate: int) -> tuple[float, float]:
    """In dB: the range of the middle bands' level, and the steepest falls of the bands from their loud moments."""
    levels, step = room.band_levels(samples, rate)
    smooth, lag = binomial(levels, bands=2), max(round(_FALL_SECONDS / step), 1)
    if smooth.shape[1] <= lag:
        return 0.0, 0.0
    loud = smooth[:, :-lag] >= np.quantile(smooth[:, :-lag], 0.75, axis=1, keepdims=True)
    falls = [
        np.quantile(fall[chosen], 0.97) for fall, chosen in zip(smooth[:, :-lag] - smooth[:, lag:], loud, strict=True)
    ]
    return float(np.ptp(np.quantile(levels[:3].max(0), [0.05, 0.9]))), float(np.median(falls))
