"""Does marking where "Where next?" points beat marking random regions of the same size?

Starting from a scene's first marks, a simulated user visits regions. In each they mark, from the right answer, the
cells (1/8 s by 1/3 octave) where a source is silent. The model is refitted after every few regions.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks import product, scenes
from benchmarks.painter import mark_inside
from benchmarks.recordings import data_parser
from benchmarks.spectra import sdr
from sepeditor.engine import advice
from sepeditor.engine.result import Result
from sepeditor.project.marks import Box

SCENES = (scenes.duet, scenes.speech_over_music, scenes.song, scenes.rock)
ROUNDS, REGIONS = 2, 4
Guide = Callable[[Result, list[Box]], Box | None]


def at_random(seed: int) -> Guide:
    """Regions of the advised size, below 6.4 kHz, where the sound is."""
    rng = np.random.default_rng(seed)

    def pick(result: Result, visited: list[Box]) -> Box:
        start, low = rng.uniform(0, result.project.duration - advice.SECONDS), 100.0 * 2 ** rng.integers(5)
        return Box(start, start + advice.SECONDS, low, 4 * low)

    return pick


def follow(guide: Guide, scene: scenes.Scene, result: Result) -> Result:
    visited: list[Box] = []
    for _ in range(ROUNDS):
        for _ in range(REGIONS):
            if box := guide(result, visited):
                visited.append(box)
                marks = mark_inside(scene.truth, scene.rate, box.start, box.end, box.low, box.high)
                scene = replace(scene, marks=scene.marks + marks)
        result = product.fit(scene)
    return result


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--tries", type=int, default=3, help="random runs to average")
    options = parser.parse_args()
    print(f"| Scene | Before | {ROUNDS * REGIONS} random regions | {ROUNDS * REGIONS} advised |\n|---|--:|--:|--:|")
    for build in SCENES:
        scene = build(options.data, np.random.default_rng(0))
        truth, first = np.array(list(scene.truth.values())), product.fit(scene)
        results = [
            first,
            *(follow(g, scene, first) for g in [*map(at_random, range(options.tries)), advice.where_next]),
        ]
        before, *random, advised = (sdr(truth, product.estimates(result)).mean() for result in results)
        print(f"| {build.__name__} | {before:.1f} | {np.mean(random):.1f} | {advised:.1f} |", flush=True)


if __name__ == "__main__":
    main()
