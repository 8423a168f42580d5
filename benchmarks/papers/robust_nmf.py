"""Check the claim of Li and Chang: β = 1 separates best and β = 0 worst, and the outlier term helps."""

from itertools import combinations

import numpy as np

from benchmarks.papers.mixtures import bss_scores, mixed, print_head, print_row, separated
from benchmarks.recordings import data_parser, read_clip
from sepeditor.separators.robust_nmf import RobustNmf

RATE, SECONDS = 16000, 8
INSTRUMENTS = "violin", "clarinet", "saxophone", "bassoon"
PAPER = {"components": 30, "iterations": 300, "window_ms": 32, "overlap": "50%", "bands": 5000, "outlier_penalty": 1}
TRIALS = {
    "β = 0": {"beta": 0},
    "β = 1": {"beta": 1},
    "β = 2": {"beta": 2},
    "β = 1, penalty 4": {"beta": 1, "outlier_penalty": 4},
    "β = 1, penalty 100": {"beta": 1, "outlier_penalty": 100},
}


def main() -> None:
    data, method, scores = data_parser(__doc__).parse_args().data, RobustNmf(), []
    print_head("SDR, dB", *TRIALS)
    for pair in combinations(INSTRUMENTS, 2):
        stems = [read_clip(data, f"chorale-b/{name}", rate=RATE, seconds=SECONDS) for name in pair]
        examples = [read_clip(data, f"chorale-a/{name}", rate=RATE, seconds=2 * SECONDS) for name in pair]
        trials = (mixed(method, stems, RATE, PAPER | trial, examples=examples) for trial in TRIALS.values())
        scores.append([bss_scores(stems, separated(method, trial), RATE) for trial in trials])
        print_row(", ".join(pair).capitalize(), [score[0] for score in scores[-1]])
    for measure, means in zip(("SDR", "SIR", "SAR"), np.mean(scores, 0).T, strict=True):
        print_row(f"Mean {measure}", means)


if __name__ == "__main__":
    main()
