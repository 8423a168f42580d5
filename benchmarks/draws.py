"""Score a method on random draws of four kinds of recording, against the better of each kind's textbook peers.

Prints Markdown tables of SDR in dB. Develop on some seeds, and report on others.
"""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import baselines, product
from benchmarks.quality import figure, print_head, print_row
from benchmarks.random_scenes import KINDS, draw
from benchmarks.recordings import data_parser
from benchmarks.scoring import Solver, score
from sepeditor.engine import registry

PEERS: dict[str, tuple[Solver, ...]] = {
    "talkers": (baselines.spatial_clustering, baselines.painted_plca),
    "noisy_speech": (baselines.noise_print, baselines.painted_plca),
    "ensemble": (baselines.painted_plca,),
    "song": (baselines.painted_plca,),
}


def print_draws(kind: str, data: Path, seeds: Iterable[int], method: str) -> list[float]:
    """A row for each draw. Returns the method's leads over the better peer."""
    print(f"\n{kind}:\n")
    print_head("Draw", "Input", "Peer", f"`{method}`", "Lead", "Treble")
    leads = []
    for seed in seeds:
        scene, conditions = draw(kind, data, seed)
        before, *peers = (score(solve, scene).passes[0] for solve in (baselines.untouched, *PEERS[kind]))
        own = score(partial(product.run_command, method=method), scene)
        leads.append(own.passes[0] - max(peers))
        print_row(f"{seed}: {conditions}", *map(figure, (before, max(peers), own.passes[0], leads[-1], own.treble)))
    return leads


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first draw; the others follow it")
    parser.add_argument("--count", type=int, default=8, help="draws of each kind")
    parser.add_argument("--only", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--method", choices=registry.separators("separate"), default="auto")
    options = parser.parse_args()
    if options.seed < 0 or options.count < 1:
        parser.error("the seed must be at least 0, and the count at least 1")
    seeds = range(options.seed, options.seed + options.count)
    leads = {kind: print_draws(kind, options.data, seeds, options.method) for kind in options.only}
    print()
    print_head("Kind", "Mean lead", "Least lead")
    for kind, values in leads.items():
        print_row(kind, figure(float(np.mean(values))), figure(min(values)))


if __name__ == "__main__":
    main()
