"""Make the benchmarks' folder of recordings from downloaded copies. docs/recordings.md says what to download."""

import argparse
import json
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import av
import numpy as np
import soundfile as sf

from benchmarks import drum_kit
from benchmarks.recordings import read_audio
from sepeditor.dsp.arrays import Array

RATE = 44100
CHOIR_RATE = 16000
PEAK = 0.98
"""A piece that is louder is turned down, all its stems alike."""

CHOIR = {
    "soprano": "nino_Soprano_105.wav",
    "alto": "nino_ContraAlt_107.wav",
    "tenor": "nino_tenor1-06-2.wav",
    "bass": "nino_Bajos_104.wav",
}
SOLO = {"woman": "speech-female.wav", "man": "speech-male.wav", "melody": "sax-phrase.wav"}
NOISE = {
    "rain": "1-26222-A.ogg",
    "helicopter": "1-172649-A.ogg",
    "sea-waves": "1-39901-A.ogg",
    "fire-crackling": "1-17742-A.ogg",
    "chainsaw": "1-19898-A.ogg",
}
EVENTS = {
    "dog-bark": "1-30226-A.ogg",
    "person-sneeze": "1-31748-A.ogg",
    "rooster": "1-34119-A.ogg",
    "baby-cry": "1-211527-A.ogg",
}
SESSION = {
    "kick": "01_Kick",
    "snare": "02_Snare",
    "overheads": "03_Overheads",
    "tom-1": "05_Tom1",
    "tom-2": "06_Tom2",
    "tom-3": "07_Tom3",
    "bass": "08_BassDI",
    "guitar-1": "10_Gtr1",
    "guitar-2": "11_Gtr2",
    "vocal": "12_LeadVox",
}
TOM_RESTS = [[10, 17], [24, 35], [37, 44], [57, 66], [78, 84], [87, 93]]
RESTS = {"tom-1": TOM_RESTS, "tom-2": TOM_RESTS, "tom-3": TOM_RESTS, "vocal": [[0, 27], [60, 75], [108, 127]]}
"""Spans of seconds in the session, model-labelled from the tracks' envelopes."""
TALK_SECONDS = 38
TALK_A_SAMPLES = 1_234_475


def find(downloads: Path, pattern: str) -> list[Path]:
    """The matching files at any depth, in order of their paths."""
    if paths := sorted(downloads.rglob(pattern)):
        return paths
    raise FileNotFoundError(f"no {pattern} under {downloads}")


def cut(path: Path, *, start: float = 0, seconds: float = np.inf, rate: int = RATE, mono: bool = True) -> Array:
    """(channels, samples) of a file, at `rate`."""
    samples = read_audio(path, rate=rate, mono=mono)
    return samples[:, round(start * rate) : round(min((start + seconds) * rate, samples.shape[1]))]


def save(folder: Path, stems: dict[str, Array], rate: int = RATE, subtype: str = "PCM_16") -> None:
    gain = min(1, PEAK / max(np.abs(stem).max() for stem in stems.values()))
    for name, stem in stems.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        sf.write(folder / f"{name}.flac", gain * stem.T, rate, subtype)


def excerpts(files: dict[str, str], downloads: Path, folder: Path, rate: int = RATE, **span: float) -> None:
    """The same span of each file, under the name that the benchmarks give it."""
    save(folder, {name: cut(find(downloads, file)[0], rate=rate, **span) for name, file in files.items()}, rate)


def chorale(piece: str) -> Callable[[Path, Path], None]:
    parts = {"violin": "violin", "clarinet": "clarinet", "saxophone": "saxphone", "bassoon": "bassoon"}  # sic
    return partial(excerpts, {name: f"{piece}-{part}.wav" for name, part in parts.items()}, seconds=25)


def song(downloads: Path, folder: Path) -> None:
    path, stems = find(downloads, "The Easton Ellises - Falcon 69.stem.mp4")[0], {}
    for stream, name in enumerate(("drums", "bass", "other", "vocals"), 1):
        with av.open(path) as container:
            stems[name] = np.hstack([frame.to_ndarray() for frame in container.decode(audio=stream)])
    save(folder, stems)


def talk(downloads: Path, folder: Path) -> None:
    readings = [cut(path) for path in find(downloads, "*__acclivity__*.wav")]
    sentences = {path.name.split("_")[1]: path for path in find(downloads, "arctic_a00[01]?_*.wav")}
    stems = {
        "a": min(readings, key=lambda reading: abs(reading.shape[1] - TALK_A_SAMPLES)),
        "b": np.hstack([cut(path) for path in sentences.values()]),
        "c": cut(find(downloads, "167554__speedenza__memory-eva-gore-booth.wav")[0]),
    }
    save(folder, {name: stem[:, : TALK_SECONDS * RATE] for name, stem in stems.items()})


def session(downloads: Path, folder: Path) -> None:
    paths = {name: find(downloads, f"*HeartOnMyThumb/{file}.mp3")[0] for name, file in SESSION.items()}
    folder.mkdir(parents=True, exist_ok=True)
    for name, path in paths.items():
        shutil.copyfile(path, folder / f"{name}.mp3")
    (folder / "rests.json").write_text(json.dumps(RESTS))


def drums(perform: Callable[[Path], dict[str, Array]], downloads: Path, folder: Path) -> None:
    save(folder, perform(find(downloads, "MuldjordKit/Samples")[0]), subtype="PCM_24")


FOLDERS: dict[str, Callable[[Path, Path], None]] = {
    "chorale-a": chorale("01-AchGottundHerr"),
    "chorale-b": chorale("02-AchLiebenChristen"),
    "chorale-c": chorale("03-ChristederdubistTagundLicht"),
    "choir": partial(excerpts, CHOIR, rate=CHOIR_RATE, seconds=25),
    "song": song,
    "rock": partial(
        excerpts, {"guitar": "chaos_god/guitar.ogg", "band": "chaos_god/song.ogg"}, start=40, seconds=20, mono=False
    ),
    "solo": partial(excerpts, SOLO),
    "talk": talk,
    "noise": partial(excerpts, NOISE),
    "events": partial(excerpts, EVENTS),
    "session": session,
    "drums": partial(drums, drum_kit.plain),
    "drums-loud": partial(drums, drum_kit.loud),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("downloads", type=Path, help="a folder that holds the unpacked downloads, at any depth")
    parser.add_argument("data", type=Path, help="the folder to make")
    parser.add_argument("--only", nargs="+", choices=FOLDERS, default=list(FOLDERS), metavar="FOLDER")
    options, missing = parser.parse_args(), 0
    for name in options.only:
        try:
            FOLDERS[name](options.downloads, options.data / name)
            print(f"{name}: made")
        except (FileNotFoundError, sf.LibsndfileError) as error:
            print(f"{name}: not made: {error}")
            missing += 1
    return int(missing > 0)


if __name__ == "__main__":
    raise SystemExit(main())
