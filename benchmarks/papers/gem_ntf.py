"""Compare GEM-NTF's three allocations as Bilen et al. did, over several seeds and two layouts of silence."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.papers.mixtures import bss_scores, fitted, mixed, print_head
from benchmarks.recordings import data_parser, read_clip
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.gem_ntf import GemNtf

RATE, SECONDS = 16000, 12
ALLOCATIONS = "pre-assigned", "relaxed", "sparse"
SEEDS = range(5)
LAYOUTS = {"Each source silent for a sixth": (1, 1), "Each source alone for a sixth": (0, 2)}
"""The first sixth that is used, and how many sources are silent in each."""
PAPER = {
    "notes": False,
    "steadiness": False,
    "beta": 0,
    "updates": "em",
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


def silenced_in_turn(data: Path, names: tuple[str, ...], start: int, silent: int) -> tuple[list, list[Mark]]:
    """Sources are silenced in three sixths of the time. A mark covers the frames that lie wholly inside."""
    clips = [read_clip(data, name, rate=RATE, seconds=SECONDS) for name in names]
    length, marks = min(clip.shape[1] for clip in clips), []
    stems = [clip[:, :length] for clip in clips]
    for turn in range(len(stems)):
        first, last = (length * (start + turn + edge) // 6 for edge in (0, 1))
        for index in np.arange(turn, turn + silent) % len(stems):
            stems[index][:, first:last] = 0
            marks.append(Mark(int(index), "silent", Box((first + 512) / RATE, (last - 512) / RATE)))
    return stems, marks


def trial(stems: list, marks: list[Mark], allocation: str, seed: int) -> list[float]:
    """SDR, SIR and SAR, and how many components lie at least 95% in one source."""
    method = GemNtf()
    scene = mixed(method, stems, RATE, PAPER | {"allocation": allocation, "seed": seed}, marks=marks)
    model = fitted(method, scene)
    found = method.render(scene, model, 0, scene.audio.length)
    return [*bss_scores(stems, found, RATE), (model["shares"].max(1) > 0.95).sum()]


def paper(data: Path, allocations: Sequence[str] = ALLOCATIONS) -> None:
    """Each cell is the mean over the seeds, and the standard deviation between them."""

    def print_spread(label: str, figures: np.ndarray) -> None:
        print(f"| {label} | " + " | ".join(f"{x.mean():.1f} ± {x.std(ddof=1):.1f}" for x in figures) + " |", flush=True)

    for title, layout in LAYOUTS.items():
        print_head(title, *allocations)
        scores = []
        for label, names in MIXTURES.items():
            stems, marks = silenced_in_turn(data, names, *layout)
            scores.append(np.array([[trial(stems, marks, kind, seed) for seed in SEEDS] for kind in allocations]))
            print_spread(label, scores[-1][..., 0])
        for column, measure in enumerate(("Mean SDR", "Mean SIR", "Mean SAR", "Components in one source, of 15")):
            print_spread(measure, np.mean(scores, 0)[..., column])


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=ALLOCATIONS, default=ALLOCATIONS, help="these allocations")
    options = parser.parse_args()
    paper(options.data, options.only)
