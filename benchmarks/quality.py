"""Score every method, and its peers, on every scene. Prints Markdown tables of mean SDR in dB."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks import baselines, product, scenes
from benchmarks.painter import correct
from benchmarks.recordings import data_parser
from benchmarks.spectra import sdr
from sepeditor.dsp.arrays import Array
from sepeditor.engine import registry

Solver = Callable[[scenes.Scene], Array]
JOBS = {
    "separate": (scenes.SEPARATE, {"PLCA": baselines.painted_plca}),
    "debleed": (scenes.DEBLEED, {"Wiener": baselines.leakage_wiener}),
}


def passes(solve: Solver, scene: scenes.Scene) -> list[float]:
    """The mean SDR at first, and after each of the scene's passes of correction on this solver's own results."""
    truth, scores = np.array(list(scene.truth.values())), []
    for done in range(scene.corrections + 1):
        found = solve(scene)
        scores.append(float(sdr(truth, found).mean()))
        if done < scene.corrections:
            fixes = correct(scene.truth, dict(zip(scene.truth, found, strict=True)), scene.rate)
            scene = replace(scene, marks=scene.marks + fixes)
    return scores


def untouched(scene: scenes.Scene) -> Array:
    return np.array(list(scene.inputs.values()))


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("job", choices=JOBS)
    parser.add_argument("--only", nargs="+", help="scenes")
    parser.add_argument("--methods", nargs="+", help="only these, and no peers")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    builders, peers = JOBS[options.job]
    solvers: dict[str, Solver] = {
        f"`{name}`": lambda scene, name=name: product.estimates(product.fit(scene, name))
        for name in options.methods or registry.separators(options.job)
    }
    if not options.methods:
        solvers = {"Input": untouched, **peers, **solvers, "Ideal mask": baselines.ideal_mask}
    print("| Scene |", " | ".join(solvers), "|\n|---|" + "--:|" * len(solvers))
    corrected = []
    for build in builders:
        if not options.only or build.__name__ in options.only:
            scene = build(options.data, np.random.default_rng(options.seed))
            scores = {name: passes(solve, scene) for name, solve in solvers.items()}
            print(f"| {build.__name__} |", " | ".join(f"{row[-1]:.1f}" for row in scores.values()), "|", flush=True)
            if scene.corrections and "`auto`" in scores:
                corrected.append(f"{build.__name__}: " + ", ".join(f"{score:.2f}" for score in scores["`auto`"]))
    if corrected:
        print("\n`auto` after each pass of corrections:", *corrected, sep="\n")


if __name__ == "__main__":
    main()
