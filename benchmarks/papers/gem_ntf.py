"""Compare GEM-NTF's three allocations: as Bilen et al. did, and then with the defaults on painted scenes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import product, scenes
from benchmarks.papers.mixtures import bss_scores, mixed, print_head, print_row, separated
from benchmarks.recordings import data_parser, read_clip
from benchmarks.spectra import sdr
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.gem_ntf import GemNtf

RATE, SECONDS = 16000, 12
ALLOCATIONS = "pre-assigned", "relaxed", "sparse"
PAPER = {
    "components": 15,
    "own_components": 2,
    "iterations": 500,
    "window_ms": 64,
    "overlap": "50%",
    "bands": 5000,
    "mark_db": 60,
    "floor_db": 80,
}
MIXTURES = {
    "Bass, backing, vocals": ("song/bass", "song/other", "song/vocals"),
    "Drums, backing, vocals": ("song/drums", "song/other", "song/vocals"),
    "Drums, guitar, saxophone": ("drums/overhead", "rock/guitar", "solo/melody"),
    "Bassoon, clarinet, violin": ("chorale-a/bassoon", "chorale-a/clarinet", "chorale-a/violin"),
    "Bassoon, guitar, soprano": ("chorale-b/bassoon", "rock/guitar", "choir/soprano"),
    "Bass, tenor, soprano": ("choir/bass", "choir/tenor", "choir/soprano"),
}
PAINTED = "trio_spans", "speech_over_music", "melody_over_drums", "song", "rock", "choir_panned", "duet"


def silenced_in_turn(data: Path, names: tuple[str, ...]) -> tuple[list, list[Mark]]:
    """Each source is silenced for a sixth of the time. Its mark covers the frames that lie wholly inside."""
    clips = [read_clip(data, name, rate=RATE, seconds=SECONDS) for name in names]
    length, marks = min(clip.shape[1] for clip in clips), []
    stems = [clip[:, :length] for clip in clips]
    for index, stem in enumerate(stems):
        first, last = (length * edge // 6 for edge in (index + 1, index + 2))
        stem[:, first:last] = 0
        marks.append(Mark(index, "silent", Box((first + 512) / RATE, (last - 512) / RATE)))
    return stems, marks


def paper(data: Path) -> None:
    method, scores = GemNtf(), []
    print_head("SDR, dB", *ALLOCATIONS)
    for label, names in MIXTURES.items():
        stems, marks = silenced_in_turn(data, names)
        trials = (mixed(method, stems, RATE, PAPER | {"allocation": kind}, marks=marks) for kind in ALLOCATIONS)
        scores.append([bss_scores(stems, separated(method, trial), RATE) for trial in trials])
        print_row(label, [score[0] for score in scores[-1]])
    for measure, means in zip(("SDR", "SIR", "SAR"), np.mean(scores, 0).T, strict=True):
        print_row(f"Mean {measure}", means)


def painted(data: Path) -> None:
    method, scores = GemNtf(), []
    print_head("Plain SDR, dB", *ALLOCATIONS)
    for name in PAINTED:
        scene = getattr(scenes, name)(data, np.random.default_rng(0))
        truth = np.array(list(scene.truth.values()), np.float32)
        marks = [replace(mark, source=mark.source - 1) for mark in product.as_project(scene).marks]
        trials = (mixed(method, truth, scene.rate, {"allocation": kind}, marks=marks) for kind in ALLOCATIONS)
        scores.append([sdr(truth, separated(method, trial)).mean() for trial in trials])
        print_row(f"`{name}`", scores[-1])
    print_row("Mean", np.mean(scores, 0))


if __name__ == "__main__":
    folder = data_parser(__doc__).parse_args().data
    paper(folder)
    painted(folder)
