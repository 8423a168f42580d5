"""The recordings that benchmarks run on: a folder of FLAC stems for each piece. Audio is (channels, samples)."""

import argparse
from pathlib import Path

import soundfile as sf
import soxr

from sepeditor.dsp.arrays import Array

LEVEL = 0.04
"""The RMS that stems are brought to."""


def data_parser(description: str | None) -> argparse.ArgumentParser:
    """A command line with the `--data` option."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder of recordings")
    return parser


def read_audio(path: Path, *, rate: int, mono: bool = False) -> Array:
    """A whole file, at `rate`."""
    samples, native = sf.read(path, always_2d=True)
    samples = samples.mean(1, keepdims=True) if mono else samples
    return (samples if native == rate else soxr.resample(samples, native, rate)).T


def read_stems(folder: Path, *names: str, level: bool = True) -> tuple[dict[str, Array], int]:
    """The named stems of a piece, or all of them, and their sample rate."""
    paths = [folder / f"{name}.flac" for name in names] or sorted(folder.glob("*.flac"))
    if not paths or not all(path.is_file() for path in paths):
        raise SystemExit(f"{folder} does not hold the FLAC files of {', '.join(names) or 'any stems'}")
    stems = {}
    for path in paths:
        samples, rate = sf.read(path, always_2d=True)
        stems[path.stem] = samples.T * (LEVEL / samples.std() if level else 1)
    return stems, rate


def read_clip(data: Path, name: str, *, rate: int, seconds: float, start: float = 0.0) -> Array:
    """Up to `seconds` of a stem such as `chorale-a/violin`, in mono at `rate` and at `LEVEL`."""
    stems, native = read_stems((data / name).parent, Path(name).name, level=False)
    samples = stems[Path(name).name].mean(0)[round(start * native) : round((start + seconds) * native)]
    samples = soxr.resample(samples, native, rate)
    return (samples * (LEVEL / samples.std()))[None].astype("float32")
