"""Score the methods, and their peers, on the scenes. Prints the Markdown tables of docs/quality.md, in dB."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import baselines, field, product, scenes
from benchmarks.baselines import untouched
from benchmarks.cache import DEFAULT_FOLDER, Cache
from benchmarks.recordings import data_parser
from benchmarks.scoring import Solver, score
from sepeditor.engine import registry


@dataclass(frozen=True)
class Table:
    suite: str
    job: str
    builders: tuple[Callable[[Path, np.random.Generator], scenes.Scene], ...]
    peers: dict[str, Solver]
    methods: tuple[str, ...] = ()
    """Every installed method of the job, if empty."""
    measure: str = ""
    """A second measure beside each method's SDR: `treble` or `rests`."""


PLCA = {"PLCA": baselines.painted_plca}
WIENER = {"Wiener": baselines.leakage_wiener}
GEM_NTF_SCENES = (
    scenes.trio_spans,
    scenes.speech_over_music,
    scenes.song,
    scenes.choir_panned,
    scenes.duet_named,
    scenes.duet_examples,
    scenes.quartet_named,
    scenes.quartet_panned,
    field.duet_hall,
    field.quartet_hall,
)
TABLES = (
    Table("lab", "separate", scenes.SEPARATE, PLCA),
    Table("lab", "debleed", scenes.DEBLEED, WIENER),
    Table("field", "separate", field.SEPARATE, PLCA | {"Neural": baselines.muted_neural}, ("auto",), "treble"),
    Table("field", "debleed", field.DEBLEED, WIENER | {"Gate": baselines.gate}, ("auto",), "rests"),
    Table("gem-ntf", "separate", GEM_NTF_SCENES, PLCA, ("gem-ntf",)),
)


def figure(value: float, digits: int = 1) -> str:
    return "" if np.isnan(value) else f"{value:z.{digits}f}".replace("-", "−")


def print_head(*columns: str) -> None:
    print("|", " | ".join(columns), "|\n|---|" + "--:|" * (len(columns) - 1))


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_table(table: Table, options: argparse.Namespace, cache: Cache) -> None:
    builders = [build for build in table.builders if not options.only or build.__name__ in options.only]
    installed = registry.separators(table.job)
    methods = [name for name in options.methods or table.methods or installed if name in installed]
    if not (builders and methods):
        return
    before = {} if options.methods else {"Input": untouched, **table.peers}
    after = {} if options.methods else {"Ideal mask": baselines.ideal_mask}
    measured = [f"`{name}`, {table.measure}" for name in methods if table.measure]
    print(f"\n{table.suite}, {table.job}:\n")
    print_head("Scene", *before, *(f"`{name}`" for name in methods), *after, *measured)
    by_pass = {}
    for build in builders:
        name = build.__name__
        scene = cache.get(name, partial(build, options.data, np.random.default_rng(options.seed)))
        if scene.guided and not scene.neural:
            print_row(name, "no guide: see docs/recordings.md")
            continue
        left, right = (
            [cache.get(f"{name} {peer}", partial(score, solve, scene)) for peer, solve in peers.items()]
            for peers in (before, after)
        )
        own = [score(partial(product.run_command, method=method), scene) for method in methods]
        seconds = [getattr(scores, table.measure) for scores in own if table.measure]
        print_row(name, *map(figure, [*(scores.passes[-1] for scores in (*left, *own, *right)), *seconds]))
        if scene.corrections and "auto" in methods:
            by_pass[name] = own[methods.index("auto")].passes
    if by_pass:
        print()
        print_head("`auto` after", "First marks", "One pass", "Two", "Three")
        for name, sdrs in by_pass.items():
            print_row(name, *(figure(value, 2) for value in sdrs))


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("job", nargs="?", choices=("separate", "debleed"), help="both, if not given")
    parser.add_argument("--suite", choices=("lab", "field", "gem-ntf"), help="all, if not given")
    parser.add_argument("--only", nargs="+", metavar="SCENE")
    parser.add_argument("--methods", nargs="+", help="only these, and no peers")
    parser.add_argument("--seed", type=int, default=0, help="of the rooms, positions and smudges")
    parser.add_argument("--cache", type=Path, default=DEFAULT_FOLDER, help="where scenes and peers' scores are kept")
    options = parser.parse_args()
    tables = [table for table in TABLES if options.job in (None, table.job) and options.suite in (None, table.suite)]
    if not tables:
        parser.error(f"the {options.suite} suite has no {options.job} scenes")
    known = {build.__name__ for table in tables for build in table.builders}
    known |= {name for table in tables for name in registry.separators(table.job)}
    if unknown := {*(options.only or ()), *(options.methods or ())} - known:
        parser.error(f"no such scene or method here: {', '.join(sorted(unknown))}")
    cache = Cache(options.cache, options.data, options.seed)
    for table in tables:
        print_table(table, options, cache)


if __name__ == "__main__":
    main()
