"""The lab scenes: short, dry recordings, mixed so that the right answer is known. Audio is (channels, samples)."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.painter import mark, paint, smudge
from benchmarks.recordings import LEVEL, read_stems
from benchmarks.rooms import HALL, STUDIO, Room, record
from sepeditor.dsp.arrays import Array


@dataclass
class Scene:
    rate: int
    truth: dict  # source -> what should come out
    inputs: dict  # file name -> what goes in
    marks: list = field(default_factory=list)
    instruments: dict = field(default_factory=dict)
    examples: dict = field(default_factory=dict)
    corrections: int = 0  # passes of painting on the results
    roles: dict = field(default_factory=dict)  # track -> "reference" or "direct"
    neural: dict = field(default_factory=dict)  # source -> a neural splitter's estimate of it
    guided: bool = False  # whether those estimates are given as guides
    scored: tuple = ()  # the sources that make the mean, if not all
    known: Array | float = 1.0  # 1 at the samples where the truth is known


def trim(stems: dict) -> dict:
    length = min(x.shape[1] for x in stems.values())
    return {name: x[:, :length].copy() for name, x in stems.items()}


def place(x: Array, at: float, length: int, rate: int) -> Array:
    return np.pad(x, [(0, 0), (int(at * rate), length)])[:, :length]


def mixture(stems: dict, rate: int, marks: list | None = None, **hints: dict) -> Scene:
    stems = trim(stems)
    marks = paint(stems, rate) if marks is None else marks
    return Scene(rate, stems, {"mix": sum(stems.values())}, marks, **hints)


def _panned(stems: dict, rng: Generator) -> dict:
    angles = rng.permutation(np.linspace(0.15, 0.85, len(stems))) * np.pi / 2
    return {name: x * [[np.cos(a)], [np.sin(a)]] for (name, x), a in zip(stems.items(), angles, strict=True)}


def named(stems: dict) -> dict:
    return {name: name for name in stems}


def trio_spans(data: Path, rng: Generator) -> Scene:
    """The protocol of Bilen et al.: each source is silenced for a while, and only that is marked."""
    stems, rate = read_stems(data / "chorale-a", "violin", "clarinet", "bassoon")
    stems, marks = trim(stems), []
    for k, (name, x) in enumerate(stems.items()):
        first, last = (x.shape[1] * edge // 6 for edge in (k, k + 1))
        x[:, first:last] = 0
        marks.append(mark(name, first / rate, last / rate))
    return mixture(stems, rate, marks)


def speech_over_music(data: Path, rng: Generator) -> Scene:
    music, rate = read_stems(data / "chorale-c")
    voices, _ = read_stems(data / "solo", "woman", "man")
    length = 18 * rate
    speech = place(voices["woman"], rng.uniform(2, 4), length, rate)
    speech += place(voices["man"], rng.uniform(9, 11), length, rate)
    return mixture({"speech": speech, "music": sum(trim(music).values()) / 2}, rate)


def melody_over_drums(data: Path, rng: Generator) -> Scene:
    melody, rate = read_stems(data / "solo", "melody")
    drums = read_stems(data / "drums", "overhead")[0]["overhead"][:, : 12 * rate]
    return mixture({"melody": place(melody["melody"], 2, 12 * rate, rate), "drums": drums}, rate)


def song(data: Path, rng: Generator) -> Scene:
    return mixture(*read_stems(data / "song"))


def rock(data: Path, rng: Generator) -> Scene:
    return mixture(*read_stems(data / "rock"))


def choir_panned(data: Path, rng: Generator) -> Scene:
    stems, rate = read_stems(data / "choir")
    return mixture(_panned(stems, rng), rate)


def duet(data: Path, rng: Generator) -> Scene:
    return mixture(*read_stems(data / "chorale-b", "violin", "bassoon"))


def duet_smudged(data: Path, rng: Generator) -> Scene:
    scene = duet(data, rng)
    scene.marks = smudge(scene.marks, list(scene.truth), rng)
    return scene


def duet_named(data: Path, rng: Generator) -> Scene:
    scene = duet(data, rng)
    scene.instruments = named(scene.truth)
    return scene


def duet_examples(data: Path, rng: Generator) -> Scene:
    """No marks: each player is heard alone in another piece."""
    examples, _ = read_stems(data / "chorale-a", "violin", "bassoon")
    return mixture(*read_stems(data / "chorale-b", "violin", "bassoon"), marks=[], examples=examples)


def duet_corrected(data: Path, rng: Generator) -> Scene:
    return replace(duet(data, rng), corrections=3)


def speech_corrected(data: Path, rng: Generator) -> Scene:
    return replace(speech_over_music(data, rng), corrections=3)


def song_corrected(data: Path, rng: Generator) -> Scene:
    return replace(song(data, rng), corrections=3)


def quartet_named(data: Path, rng: Generator) -> Scene:
    stems, rate = read_stems(data / "chorale-a")
    return mixture(stems, rate, instruments=named(stems))


def quartet_panned(data: Path, rng: Generator) -> Scene:
    stems, rate = read_stems(data / "chorale-c")
    return mixture(_panned(stems, rng), rate, instruments=named(stems))


def live(
    stems: dict, rate: int, room: Room, rng: Generator, sway_cm: int = 0, trim_db: float = 0, **hints: dict
) -> Scene:
    stems = trim(stems)
    images = record(np.concatenate(list(stems.values())), rate, room, rng, sway_cm)
    images *= LEVEL / images.sum(1).std()
    images *= 10 ** (rng.permutation(np.linspace(-trim_db, trim_db, len(stems))) / 20)[:, None, None]
    tracks = images.sum(1)
    tracks += rng.normal(0, 1e-3, tracks.shape) * tracks.std(1, keepdims=True)
    truth = {name: images[k, k][None] for k, name in enumerate(stems)}
    return Scene(rate, truth, dict(zip(stems, tracks[:, None], strict=True)), **hints)


def hall(data: Path, rng: Generator) -> Scene:
    stems, rate = read_stems(data / "chorale-a")
    return live(stems, rate, HALL, rng, instruments=named(stems))


def studio(data: Path, rng: Generator) -> Scene:
    return live(*read_stems(data / "chorale-b"), STUDIO, rng)


def uneven_gains(data: Path, rng: Generator) -> Scene:
    """Preamps up to 18 dB apart."""
    return live(*read_stems(data / "chorale-b"), STUDIO, rng, trim_db=9)


def swaying(data: Path, rng: Generator) -> Scene:
    """Players move 5 cm each way, so no fixed filter cancels them."""
    return live(*read_stems(data / "chorale-c"), STUDIO, rng, sway_cm=5)


def singers(data: Path, rng: Generator) -> Scene:
    return live(*read_stems(data / "choir"), STUDIO, rng, sway_cm=2)


def interview(data: Path, rng: Generator) -> Scene:
    voices, rate = read_stems(data / "solo", "woman", "man")
    starts = {"woman": 0.5, "man": 3.0}
    return live({n: place(x, starts[n], 9 * rate, rate) for n, x in voices.items()}, rate, STUDIO, rng, sway_cm=2)


def drum_kit(data: Path, rng: Generator) -> Scene:
    """Real bleed: every hit was recorded on every microphone."""
    truth, rate = read_stems(data / "drums" / "own", level=False)
    return Scene(rate, truth, read_stems(data / "drums" / "mics", level=False)[0])


def no_bleed(data: Path, rng: Generator) -> Scene:
    """Clean tracks must come out clean."""
    stems, rate = read_stems(data / "chorale-c")
    return Scene(rate, trim(stems), trim(stems))


SEPARATE = (
    trio_spans,
    speech_over_music,
    melody_over_drums,
    song,
    rock,
    choir_panned,
    duet,
    duet_smudged,
    duet_named,
    duet_examples,
    duet_corrected,
    speech_corrected,
    song_corrected,
    quartet_named,
    quartet_panned,
)
DEBLEED = (hall, studio, uneven_gains, swaying, singers, interview, drum_kit, no_bleed)
