"""Check the claim of Rohlfing and Becker: starting from notes with NNDSVD is ahead of either alone."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from benchmarks.papers.mixtures import bss_scores, fitted, mixed, print_head, print_row
from benchmarks.recordings import data_parser, read_clip
from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Source
from sepeditor.separators.semantic_nmf import SemanticNmf

RATE, SECONDS = 44100, 3.9
SOUNDS = (
    "chorale-a/violin",
    "chorale-b/bassoon",
    "rock/guitar",
    "song/bass",
    "song/vocals",
    "solo/woman",
    "song/drums",
    "drums/overhead",
)
PAPER = {"components": 20, "iterations": 300, "beta": 0, "bands": 400}
TRIALS = {
    "Notes": {"start": "notes"},
    "NNDSVD": {"start": "nndsvd"},
    "Both, by flatness": {"detector": "flatness", "noises": 3},
    "Both, by correlation": {"detector": "correlation", "noises": 5},
    "Both, from all frames": {"detector": "all", "noises": 3},
}


def components_alone(stems: list[Array], settings: dict) -> Array:
    """The sound of each component, as (components, samples)."""
    method = SemanticNmf()
    scene = mixed(method, stems, RATE, settings)
    model = fitted(method, scene)
    count = len(model["bases"])
    scene = replace(scene, project=replace(scene.project, sources=tuple(Source(k, "") for k in range(count))))
    return method.render(scene, {**model, "shares": np.eye(count, dtype=np.float32)}, 0, scene.audio.length)[:, 0]


def best_grouping(components: Array, first: Array) -> Array:
    """Two stems, by the right answer: move one component at a time for as long as that lowers the error."""
    products, matches = (components @ components.T).astype(float), components @ first
    chosen = (2 * matches > components @ components.sum(0)).astype(float)
    while True:
        moves = 1 - 2 * chosen
        changes = 2 * moves * (products @ chosen - matches) + products.diagonal()
        if changes.min() > -1e-9:
            return np.array([chosen @ components, (1 - chosen) @ components])[:, None]
        chosen[changes.argmin()] += moves[changes.argmin()]


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    pairs = list(combinations((read_clip(data, name, rate=RATE, seconds=SECONDS) for name in SOUNDS), 2))
    print_head(f"Mean of {len(pairs)} pairs, dB", "SDR", "SIR", "SAR", "SDR over notes", "Its standard error")
    notes = None
    for label, trial in TRIALS.items():
        found = (best_grouping(components_alone(list(pair), PAPER | trial), pair[0][0]) for pair in pairs)
        scores = np.array([bss_scores(pair, stems, RATE) for pair, stems in zip(pairs, found, strict=True)])
        notes = scores[:, 0] if notes is None else notes
        gains = scores[:, 0] - notes
        print_row(label, [*scores.mean(0), gains.mean(), gains.std(ddof=1) / len(gains) ** 0.5], 2)


if __name__ == "__main__":
    main()
