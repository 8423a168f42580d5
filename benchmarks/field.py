"""The field scenes: recordings as people bring them, long, reverberant, badly miked or on separate clocks."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr
from numpy.random import Generator
from scipy.ndimage import binary_closing, binary_opening
from scipy.signal import butter, fftconvolve, sosfilt

from benchmarks.painter import mark
from benchmarks.recordings import LEVEL, read_stems
from benchmarks.rooms import HALL, STUDIO, record_pair
from benchmarks.scenes import Scene, live, mixture, named, place, trim
from sepeditor.dsp.arrays import Array

RATE = 44100
OVERHEADS = {"overhead-l": "reference", "overhead-r": "reference"}


def _levels(x: Array, seconds: float = 0.05) -> Array:
    """The power of each step of `seconds`, in dB."""
    size = int(RATE * seconds)
    return 10 * np.log10((x[:, : x.shape[1] // size * size] ** 2).mean(0).reshape(-1, size).mean(1) + 1e-20)


def pauses(name: str, x: Array, shortest: float, until: float = np.inf) -> list[dict]:
    """Time spans over a source's pauses: all that a user can mark by ear."""
    levels = _levels(x)
    quiet = binary_opening(binary_closing(levels < levels.max() - 35), np.ones(round(shortest / 0.05)))
    edges = np.flatnonzero(np.diff(np.r_[0, quiet, 0])).reshape(-1, 2) * 0.05
    return [mark(name, start + 0.05, min(end, until) - 0.05) for start, end in edges if start + shortest < until]


def _within(spans: list, length: int) -> Array:
    """1 at the samples inside the spans of seconds."""
    times = np.arange(length) / RATE
    return sum((times >= start) & (times < end) for start, end in spans) + np.zeros(length)


def _session(data: Path) -> tuple[dict, dict]:
    """The band's tracks, and the spans of seconds in which some of them rest."""
    if not (data / "session" / "rests.json").is_file():
        raise SystemExit(f"{data / 'session'} does not hold the session: see docs/recordings.md")
    tracks = {p.stem: sf.read(p, 128 * RATE, always_2d=True)[0].T for p in sorted((data / "session").glob("*.mp3"))}
    return trim(tracks), json.loads((data / "session" / "rests.json").read_text())


def _produced(data: Path) -> dict:
    """The session mixed as a song: guitars left and right, and reverb on the vocal."""
    tracks, rests = _session(data)
    tracks["vocal"] *= 1 - _within(rests.get("vocal", []), tracks["vocal"].shape[1])
    unit = {name: x / x.std() for name, x in tracks.items()}
    tail = np.random.default_rng(0).normal(size=(2, RATE)) * 10 ** (-2.5 * np.arange(RATE) / RATE)
    wet = fftconvolve(unit["vocal"], sosfilt(butter(1, 4000, fs=RATE, output="sos"), tail))[:, : unit["vocal"].shape[1]]
    stems = {
        "vocals": unit["vocal"] + 0.25 * wet / wet.std(),
        "drums": 0.6 * unit["overheads"] + 0.6 * unit["kick"] + 0.5 * unit["snare"],
        "bass": unit["bass"] * [[1], [1]],
        "guitars": unit["guitar-1"] * [[0.95], [0.3]] + unit["guitar-2"] * [[0.3], [0.95]],
    }
    return {name: x * (LEVEL / x.std()) for name, x in stems.items()}


def _with_neural(scene: Scene, data: Path, file: str, source: str) -> Scene:
    """The scene with a neural splitter's estimate of one source, if `benchmarks.splitters` has saved it."""
    path = data / "neural" / f"{file}.ogg"
    return replace(scene, neural={source: sf.read(path, always_2d=True)[0].T} if path.exists() else {})


def _concert(stems: dict, rng: Generator, spacing: float, angle: float) -> dict:
    stems = trim(stems)
    images = record_pair(np.concatenate(list(stems.values())), RATE, HALL, rng, spacing, angle)
    return dict(zip(stems, images * (LEVEL / images.std()), strict=True))


def duet_hall(data: Path, rng: Generator) -> Scene:
    """A concert, on two microphones 60 cm apart."""
    return mixture(_concert(read_stems(data / "chorale-b", "violin", "bassoon")[0], rng, 0.6, 0), RATE)


def quartet_hall(data: Path, rng: Generator) -> Scene:
    """A concert, on an ORTF pair."""
    stems = _concert(read_stems(data / "chorale-c")[0], rng, 0.17, 110)
    return mixture(stems, RATE, instruments=named(stems))


def whole_song(data: Path, rng: Generator) -> Scene:
    """Two minutes, four stems."""
    return mixture(_produced(data), RATE)


def vocal_rests(data: Path, rng: Generator) -> Scene:
    """Only the singer's rests are marked."""
    stems = _produced(data)
    vocals = stems.pop("vocals")
    scene = mixture({"vocals": vocals, "backing": sum(stems.values())}, RATE, pauses("vocals", vocals, 1))
    return _with_neural(scene, data, "vocal_rests", "vocals")


def speech_noise(data: Path, rng: Generator) -> Scene:
    """Three speakers in turn. The noise changes every ten seconds, and only the pauses are marked."""
    voices = read_stems(data / "talk")[0].values()
    turns = [
        np.pad(x[:, k * 7 * RATE : (k + 1) * 7 * RATE], [(0, 0), (3 * RATE // 2,) * 2])
        for k in range(3)
        for x in voices
    ]
    noises = list(read_stems(data / "noise")[0].values())
    loops = [np.hstack([x, x[:, ::-1]]) for x in (noises[k % len(noises)] for k in range(len(turns)))]
    stems = trim({"speech": np.hstack(turns), "noise": np.hstack(loops) * 0.6})
    return _with_neural(mixture(stems, RATE, pauses("speech", stems["speech"], 1)), data, "speech_noise", "speech")


def speech_forced(data: Path, rng: Generator) -> Scene:
    """The same pauses, and all below 60 Hz, painted off the speech's own lane, where marks are forced."""
    scene = speech_noise(data, rng)
    return replace(
        scene, marks=[box | {"strength": 1} for box in [*scene.marks, mark("speech", 0, 90, low=0, high=60)]]
    )


def two_talkers(data: Path, rng: Generator) -> Scene:
    """One microphone. Each is heard alone for six seconds, and only their talk across each other is scored."""
    voices, _ = read_stems(data / "talk", "a", "b")
    length = 27 * RATE
    stems = {name: x[:, : 21 * RATE] for name, x in voices.items()}
    stems["a"] = np.insert(stems["a"], [6 * RATE] * 6 * RATE, 0, axis=1)
    stems["b"] = place(stems["b"], 6, length, RATE)
    return mixture(stems, RATE, [mark("b", 0, 6), mark("a", 6, 12)], known=_within([(12, 27)], length))


def intruders(data: Path, rng: Generator) -> Scene:
    """A bark, a sneeze and two cries in a concert. Each is bracketed roughly, and the music under them is scored."""
    music = sum(_concert(read_stems(data / "chorale-a")[0], rng, 0.17, 110).values()) / 2
    length, noise, spans = music.shape[1], 0, []
    for k, x in enumerate(read_stems(data / "events")[0].values()):
        first, at = max(0, int((_levels(x).argmax() * 0.05 - 0.4) * RATE)), 2 + 5.5 * k + rng.uniform(0, 1)
        x = x[:, first : first + RATE]
        x = x * np.hanning(x.shape[1]) ** 0.3
        noise = noise + place(x * (1.4 * LEVEL / x.std()), at, length, RATE) * [[1], [rng.uniform(0.7, 1.4)]]
        spans.append((at - 0.1, at + 1.1))
    gaps = np.reshape([0, *np.ravel(spans), length / RATE], (-1, 2))
    marks = [mark("noise", *gap) for gap in gaps]
    return mixture({"music": music, "noise": noise}, RATE, marks, known=_within(spans, length), scored=("music",))


def song_guided(data: Path, rng: Generator) -> Scene:
    """Spleeter's vocal stem is the start, and three passes of corrections follow."""
    return replace(vocal_rests(data, rng), guided=True, corrections=3)


def speech_guided(data: Path, rng: Generator) -> Scene:
    """DeepFilterNet's speech is the start."""
    return replace(speech_noise(data, rng), guided=True)


def violin_guided(data: Path, rng: Generator) -> Scene:
    """Spleeter takes a violin for the singer. Rests are marked in the first 70 s, and what follows is scored."""
    stems = _produced(data)
    vocals = stems.pop("vocals")
    violin = np.hstack([read_stems(data / f"chorale-{letter}", "violin")[0]["violin"] for letter in "abcabc"])
    backing = sum(stems.values()) + place(violin, 0, vocals.shape[1], RATE) * [[1.1], [0.9]]
    marks, known = pauses("vocals", vocals, 1, until=70), _within([(70, np.inf)], vocals.shape[1])
    scene = mixture({"vocals": vocals, "backing": backing}, RATE, marks, known=known, scored=("vocals",), guided=True)
    return _with_neural(scene, data, "violin_guided", "vocals")


def _conversation(data: Path, rng: Generator) -> dict:
    voices, _ = read_stems(data / "talk")
    length, at, used = 100 * RATE, 1.0, dict.fromkeys(voices, 0)
    stems = {name: np.zeros((1, length)) for name in voices}
    while speakers := [name for name, x in voices.items() if used[name] + RATE < x.shape[1]]:
        for name in rng.permutation(speakers):
            turn = voices[name][:, used[name] : used[name] + int(rng.uniform(3, 9) * RATE)]
            stems[name] += place(turn, at, length, RATE)
            used[name] += turn.shape[1]
            at += turn.shape[1] / RATE + rng.uniform(-1.2, 0.6)
    return {name: x[:, : int((at + 2) * RATE)] for name, x in stems.items()}


def podcast(data: Path, rng: Generator) -> Scene:
    """Three people take turns, cut in, and lean 4 cm each way."""
    return live(_conversation(data, rng), RATE, STUDIO, rng, sway_cm=4, trim_db=4)


def own_recorders(data: Path, rng: Generator) -> Scene:
    """The same, with a recorder each: they were started seconds apart, and their clocks drift."""
    scene = podcast(data, rng)
    for name, late, ppm in ("b", rng.uniform(1, 3), 45), ("c", rng.uniform(-0.9, -0.3), -30):
        for tracks in scene.truth, scene.inputs:
            length, x = tracks[name].shape[1], soxr.resample(tracks[name].T, RATE, RATE * (1 + ppm / 1e6), "VHQ").T
            tracks[name] = place(x[:, max(0, -int(late * RATE)) :], max(0, late), length, RATE)
    return scene


def moved_mics(data: Path, rng: Generator) -> Scene:
    """A quartet plays three pieces. Between them chairs are moved and preamps are reset."""
    pieces = [live(*read_stems(data / f"chorale-{letter}"), STUDIO, rng, sway_cm=1, trim_db=3) for letter in "abc"]
    names = pieces[0].truth
    truth, inputs = (
        {n: np.hstack([getattr(p, part)[n] for p in pieces]) for n in names} for part in ("truth", "inputs")
    )
    return Scene(RATE, truth, inputs)


def headphones(data: Path, rng: Generator) -> Scene:
    """Backing and click leak from a singer's headphones, 140 ms after the reference track, tinny and distorted."""
    stems = {name: x.mean(0, keepdims=True)[:, 15 * RATE : 75 * RATE] for name, x in _produced(data).items()}
    vocal, times = stems.pop("vocals"), np.arange(60 * RATE) / RATE
    backing = sum(stems.values()) + 0.3 * np.sin(2 * np.pi * 1500 * times) * np.exp(-(times % 0.5) / 0.01)
    leak = sosfilt(butter(2, [700, 8000], "band", fs=RATE, output="sos"), np.tanh(3 * backing))
    head = 0.14 + 0.02 / 343 * np.sin(2 * np.pi * times / rng.uniform(5, 9))  # 2 cm each way
    leak = np.interp(times - head, times, leak[0], left=0)[None]
    inputs = {"vocal": vocal + leak * (0.12 * vocal.std() / leak.std()), "backing": backing}
    return Scene(RATE, {"vocal": vocal, "backing": backing}, inputs, roles={"backing": "reference"}, scored=("vocal",))


def loud_stage(data: Path, rng: Generator) -> Scene:
    """The band is as loud in the vocal microphone as the singer is."""
    gains = {"drums": 4, "vocals": 1, "guitars": 3, "bass": 2}
    stems = _produced(data)
    dry = {name: gain * stems[name].mean(0, keepdims=True)[:, 15 * RATE : 60 * RATE] for name, gain in gains.items()}
    return replace(live(dry, RATE, STUDIO, rng, sway_cm=1), scored=("vocals",))


def spare_mic(data: Path, rng: Generator) -> Scene:
    """A trio, and a fourth microphone with nobody at it."""
    stems, _ = read_stems(data / "chorale-b")
    stems["clarinet"] *= 0
    return replace(live(stems, RATE, STUDIO, rng, sway_cm=1), scored=("bassoon", "saxophone", "violin"))


def loud_drums(data: Path, rng: Generator) -> Scene:
    """Real bleed. The cymbals have only the overheads, the toms are rarely hit, and the snare has ghost notes."""
    own, inputs = (read_stems(data / "drums-loud" / part, level=False)[0] for part in ("own", "mics"))
    truth = {name: own.get(name, x) for name, x in inputs.items()}
    return Scene(RATE, truth, inputs, roles=OVERHEADS, scored=tuple(own))


def real_session(data: Path, rng: Generator) -> Scene:
    """A band's own multitrack. The truth is known only in a track's rests, and at its loudest notes."""
    tracks, rests = _session(data)
    tracks["overhead-l"], tracks["overhead-r"] = tracks.pop("overheads")[:, None]
    truth, known = {}, []
    for name, x in tracks.items():
        resting = _within(rests.get(name, []), x.shape[1])
        levels = _levels(sosfilt(butter(2, 260, fs=RATE, output="sos"), x) if "tom" in name else x)
        loud = place(np.repeat(levels > levels.max() - 3, int(RATE * 0.05))[None], 0, x.shape[1], RATE)
        loud *= "guitar" not in name  # a guitar microphone's loudest sounds may be drums
        truth[name] = x * loud * (1 - resting)
        known.append(np.maximum(loud, resting))
    roles = OVERHEADS | {"bass": "direct"}
    return Scene(RATE, truth, tracks, roles=roles, scored=tuple(rests), known=np.array(known))


SEPARATE = (
    duet_hall,
    quartet_hall,
    whole_song,
    vocal_rests,
    speech_noise,
    speech_forced,
    two_talkers,
    intruders,
    song_guided,
    speech_guided,
    violin_guided,
)
DEBLEED = (podcast, own_recorders, moved_mics, headphones, loud_stage, spare_mic, loud_drums, real_session)
