"""Drum performances with real bleed, sequenced from MuldjordKit, where each hit was recorded on every microphone."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile as sf
import soxr

from sepeditor.dsp.arrays import Array

RATE = 44100
LEAD_IN = 0.2  # seconds
CLOSE = {
    "kick": ("KdrumL", "KdrumL"),
    "snare": ("Snare", "Snare_top"),
    "tom-high": ("Tom1", "Tom1"),
    "tom-floor": ("Tom4", "Tom4"),
    "hihat": ("HihatClosed", "Hihat"),
    "ride": ("RideR", "RideR"),
}
"""For each track, the kit's names of its drum and of its microphone."""
FILL = {12: "Tom1", 13: "Tom1", 14: "Tom4", 15: "Tom4"}


class Hit(NamedTuple):
    drum: str
    step: int  # sixteenth notes from the start
    force: float  # from 0, the kit's softest sample, to 1


def _beat(bars: int, fill_every: int, cymbals: tuple[str, str], rng: np.random.Generator) -> Iterator[Hit]:
    """A rock beat. Each phrase of `fill_every` bars ends on the toms, and the next takes the other cymbal."""
    for step in range(16 * bars):
        bar, place = divmod(step, 16)
        if bar % fill_every == fill_every - 1 and place in FILL:
            drums = [FILL[place]]
        else:
            drums = [cymbals[bar // fill_every % 2]] * (place % 2 == 0) + ["Snare"] * (place in (4, 12))
            drums += ["KdrumL"] * int(place == 0 or (place % 2 == 0 and place not in (4, 12) and rng.random() < 0.4))
        yield from (Hit(drum, step, rng.uniform(0.5, 1)) for drum in drums)


def _heard(kit: Path, hits: list[Hit], microphone: str, *, bpm: float, seconds: float) -> Array:
    """(1, samples): what one microphone hears of the hits."""
    track = np.zeros(round(seconds * RATE))
    for drum, step, force in hits:
        takes = sorted(kit.rglob(f"*-{drum}-{microphone}.flac"), key=lambda path: int(path.name.split("-")[0]))
        if not takes:
            raise FileNotFoundError(f"no *-{drum}-{microphone}.flac under {kit}")
        samples, rate = sf.read(takes[round(force * (len(takes) - 1))], always_2d=True)
        first = round((LEAD_IN + step * 15 / bpm) * RATE)
        sound = soxr.resample(samples.mean(1), rate, RATE)[: len(track) - first]
        track[first : first + len(sound)] += sound
    return track[None]


def _close_tracks(kit: Path, hits: list[Hit], names: list[str], **timing: float) -> dict[str, Array]:
    tracks = {}
    for name in names:
        drum, microphone = CLOSE[name]
        tracks[f"mics/{name}"] = _heard(kit, hits, microphone, **timing)
        tracks[f"own/{name}"] = _heard(kit, [hit for hit in hits if hit.drum == drum], microphone, **timing)
    return tracks


def plain(kit: Path) -> dict[str, Array]:
    """Six close microphones and an overhead, with a fill in every second bar."""
    timing = {"bpm": 104, "seconds": 16}
    hits = list(_beat(6, 2, ("HihatClosed", "RideR"), np.random.default_rng(0)))
    return _close_tracks(kit, hits, list(CLOSE), **timing) | {"overhead": _heard(kit, hits, "OHL", **timing)}


def loud(kit: Path) -> dict[str, Array]:
    """Open hi-hat, ride and crashes with no close microphone, ghost notes on the snare, and rare toms."""
    timing, bars, rng = {"bpm": 116, "seconds": 24}, 11, np.random.default_rng(1)
    hits = list(_beat(bars, 4, ("HihatOpen", "RideR"), rng))
    hits += [Hit("CrashL", 16 * bar, 1) for bar in range(0, bars, 4)]
    hits += [Hit("Snare", step, rng.uniform(0, 0.1)) for step in range(7, 16 * bars, 8) if rng.random() < 0.4]
    overheads = {f"mics/overhead-{side}": _heard(kit, hits, f"OH{side.upper()}", **timing) for side in "lr"}
    return _close_tracks(kit, hits, ["kick", "snare", "tom-high", "tom-floor"], **timing) | overheads
