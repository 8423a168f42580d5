"""Long test recordings, made once from the chorales. Every repeat is shifted, so no two passages are alike."""

import json
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr
from scipy.signal import fftconvolve

from benchmarks.painter import paint
from benchmarks.recordings import read_stems
from sepeditor.dsp.arrays import Array

RATE = 44100
TRIO = ("violin", "clarinet", "bassoon")


class Material:
    def __init__(self, data: Path, folder: Path) -> None:
        self.data, self.folder = data, folder
        folder.mkdir(parents=True, exist_ok=True)

    def song(self, seconds: int) -> Path:
        """A stereo trio in a small room, as 16-bit WAV, with the marks of `marks` beside it."""
        path = self.folder / f"song-{seconds}.wav"
        if not path.with_suffix(".json").exists():
            rng, stems = np.random.default_rng(0), {}
            for name, angle in zip(TRIO, (0.5, 0.8, 1.1), strict=True):
                room = rng.normal(0, 0.004, (2, RATE // 2)) * np.exp(-np.arange(RATE // 2) / 4000)
                room[:, 0] = np.cos(angle), np.sin(angle)
                stems[name] = fftconvolve(self._part(name)[None], room)
            with sf.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
                for second in range(seconds):
                    file.write(sum(_second(stem, second, k) for k, stem in enumerate(stems.values())).T)
            marks = paint({name: stem[:, : min(seconds, 30) * RATE] for name, stem in stems.items()}, RATE)
            path.with_suffix(".json").write_text(json.dumps({"sources": TRIO, "marks": marks}))
        return path

    def mp3(self, seconds: int) -> Path:
        """The `song`, as MP3."""
        path = self.song(seconds).with_suffix(".mp3")
        if not path.exists():
            with sf.SoundFile(path, "w", RATE, 2) as file:
                for block in sf.blocks(self.song(seconds), RATE):
                    file.write(block)
        return path

    def marks(self, seconds: int) -> Path:
        """Twelve boxes for each source, in the first half minute."""
        return self.song(seconds).with_suffix(".json")

    def tracks(self, count: int, seconds: int) -> list[Path]:
        """Players in a row, each heard by every other microphone, later and quieter with distance."""
        paths = [self.folder / f"band-{count}-{seconds}" / f"track-{k + 1:02}.wav" for k in range(count)]
        if not paths[-1].exists():
            paths[0].parent.mkdir(exist_ok=True)
            parts = [self._part(name) for name in (*TRIO, "saxophone")]
            players = [np.resize(np.roll(parts[k % 4], k // 4 * 17 * RATE), seconds * RATE) for k in range(count)]
            for index, path in enumerate(paths):
                heard = np.zeros(seconds * RATE, np.float32)
                for k, player in enumerate(players):
                    heard += np.roll(player, 160 * abs(k - index)) * (0.2 / abs(k - index) if k != index else 1)
                sf.write(path, heard, RATE, "PCM_16")
        return paths

    def podcast(self, seconds: int) -> list[Path]:
        """Three speakers in turns of five seconds, on recorders that start apart and whose clocks drift."""
        paths = [self.folder / f"podcast-{seconds}" / f"{name}.wav" for name in "abc"]
        if not paths[-1].exists():
            paths[0].parent.mkdir(exist_ok=True)
            rng, size = np.random.default_rng(0), 5 * RATE
            voices = [voice[0].astype(np.float32) for voice in read_stems(self.data / "talk")[0].values()]
            turns = [(who, rng.integers(len(voices[who]) - size)) for who in rng.integers(3, size=seconds // 5)]
            for index, (path, (late, ppm)) in enumerate(zip(paths, [(0, 0), (2, 45), (7, -30)], strict=True)):
                pieces = [
                    np.roll(voices[who][at : at + size], 160 * abs(who - index)) * (1 if who == index else 0.2)
                    for who, at in turns
                ]
                heard = soxr.resample(np.concatenate(pieces)[late * RATE :], RATE, RATE * (1 + ppm / 1e6))
                sf.write(path, heard + 1e-4 * rng.standard_normal(len(heard), np.float32), RATE, "PCM_16")
        return paths

    def _part(self, name: str) -> Array:
        pieces = [read_stems(self.data / f"chorale-{piece}", name)[0][name][0] for piece in "abc"]
        return np.concatenate(pieces).astype(np.float32)


def _second(stem: Array, second: int, voice: int) -> Array:
    first = second * RATE + second * RATE // stem.shape[1] * voice * 2 * RATE
    return stem[:, np.arange(first, first + RATE) % stem.shape[1]]
