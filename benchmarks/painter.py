"""Simulated marks: boxes over places where a source is all but silent."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from benchmarks.spectra import transform
from sepeditor.dsp.arrays import Array

COARSE = np.array([0, *(150 * 2.0 ** np.arange(7)), np.inf]), 0.25  # band edges in Hz, step in seconds
FINE = np.array([0, *(100 * 2 ** (np.arange(22) / 3)), np.inf]), 0.125
SILENT_SHARE = 0.03  # of the mixture's power, -15 dB


def mark(source: str, start: float, end: float, **band: float) -> dict:
    return {"source": source, "kind": "silent", "start": round(start, 3), "end": round(end, 3), **band}


def paint(truth: dict, rate: int, count: int = 12) -> list[dict]:
    """A first pass over the mixture: for each source, `count` large boxes over the sound of the others."""
    own = _cells(truth, rate, *COARSE)
    return _cover(truth, own, np.sqrt(own.sum(0)) * np.ones_like(own), count, rate, *COARSE)


def correct(truth: dict, estimates: dict, rate: int) -> list[dict]:
    """A pass over the results: for each source, 8 boxes over the loudest sound that is not its own."""
    return _cover(truth, _cells(truth, rate, *FINE), _cells(estimates, rate, *FINE), 8, rate, *FINE)


def worst_leak(truth: dict, estimates: dict, rate: int, earlier: list[dict]) -> dict:
    """One stroke over the results: the box with the most sound that is not its stem's own, outside `earlier` ones."""
    own, heard = _cells(truth, rate, *FINE), _cells(estimates, rate, *FINE)
    edges, step = FINE
    times = (np.arange(own.shape[2]) + 0.5) * step

    def cells(box: dict) -> tuple:
        rows = (edges[1:] > box.get("low", 0) + 1) & (edges[:-1] < box.get("high", np.inf) - 1)
        return list(truth).index(box["source"]), np.outer(rows, (times > box["start"]) & (times < box["end"]))

    for box in earlier:
        heard[cells(box)] = 0
    return max(_cover(truth, own, heard.copy(), 1, rate, edges, step), key=lambda box: heard[cells(box)].sum())


def smudge(marks: list[dict], sources: list[str], rng: np.random.Generator) -> list[dict]:
    """A hurried hand: every edge is off, and one mark in ten names the wrong source."""
    smudged = []
    for k, box in enumerate(marks):
        source = box["source"] if k % 10 != 9 else sources[sources.index(box["source"]) - 1]
        start = max(0.0, box["start"] + rng.uniform(-0.12, 0.08))
        band = {edge: round(box[edge] * 2 ** rng.uniform(-0.2, 0.2), 1) for edge in ("low", "high")}
        smudged.append(mark(source, start, box["end"] + rng.uniform(-0.08, 0.12), **band))
    return smudged


def _cells(stems: dict, rate: int, edges: Array, step: float) -> Array:
    stft = transform(rate, 0.046, 2)
    audio = np.array(list(stems.values()))
    in_band = np.digitize(stft.f, edges) - 1 == np.arange(len(edges) - 1)[:, None]
    in_step = stft.t(audio.shape[-1])[:, None] // step == np.arange(int(audio.shape[-1] / rate / step))
    return in_band @ (np.abs(stft.stft(audio)) ** 2).sum(1) @ in_step


def _cover(names: dict, own: Array, worths: Array, count: int, rate: int, edges: Array, step: float) -> list[dict]:
    marks = []
    for name, silent, worth in zip(names, own < SILENT_SHARE * own.sum(0), worths, strict=True):
        boxes = list(_boxes(silent))
        for _ in range(count if boxes else 0):
            rows, columns = max(boxes, key=lambda box: worth[box].sum())
            if not worth[rows, columns].any():
                break
            worth[rows, columns] = 0
            band = {"low": round(edges[rows.start], 1), "high": round(min(edges[rows.stop], rate / 2), 1)}
            marks.append(mark(name, float(columns.start * step), float(columns.stop * step), **band))
    return marks


def _boxes(silent: Array) -> Iterator[tuple[slice, slice]]:
    for low, high in combinations(range(len(silent) + 1), 2):
        turns = np.flatnonzero(np.diff(np.r_[0, silent[low:high].all(0), 0]))
        for first, last in zip(turns[::2], turns[1::2], strict=True):
            yield slice(low, high), slice(first, last)
