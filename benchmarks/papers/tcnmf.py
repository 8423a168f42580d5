"""Mizobuchi et al., Figure 5: the gamma prior against the sparse one. It prints the mean gain in SDR, in dB."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.papers.masking import fit
from benchmarks.recordings import data_parser, read_clip
from benchmarks.spectra import sdr, transform
from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Value
from sepeditor.separators.tcnmf import Tcnmf

RATE = 44100
PLAYERS = ("bassoon", "clarinet", "saxophone", "violin")
MIXTURES = 10
PAPER: dict[str, Value] = {"iterations": 200, "render_iterations": 50, "match_levels": False}
VARIANTS: list[dict[str, Value]] = [
    *({"prior": "gamma", "weight": weight} for weight in (1, 2, 8)),
    *({"prior": "sparse", "sparsity": sparsity} for sparsity in (0.56, 0.05, 0.01, 0.002)),
]


def random_mixtures(data: Path) -> Iterator[tuple[Array, Array]]:
    """Truth and tracks by equation 49: five seconds, with leakage from 0 to 0.2 drawn for each bin."""
    stft = transform(RATE, overlap=2)
    for seed in range(MIXTURES):
        piece, start = f"chorale-{'abc'[seed % 3]}", 1 + 5 * (seed // 3)
        dry = np.concatenate(
            [read_clip(data, f"{piece}/{name}", rate=RATE, seconds=5, start=start) for name in PLAYERS]
        )
        leakage = np.maximum(np.random.default_rng(seed).uniform(0, 0.2, (stft.f_pts, 4, 4)), np.eye(4))
        yield dry, stft.istft(np.einsum("fmn,nft->mft", leakage, stft.stft(dry)), k1=dry.shape[1])


def gain(truth: Array, tracks: Array, parameters: dict[str, Value]) -> float:
    cleaned = Tcnmf().render(*fit(Tcnmf(), tracks, RATE, (), **parameters), 0, tracks.shape[1])
    return float((sdr(truth, cleaned) - sdr(truth, tracks)).mean())


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    mixtures = list(random_mixtures(data))
    hall = scenes.hall(data, np.random.default_rng(0))
    truth, tracks = (np.concatenate(list(audio.values())) for audio in (hall.truth, hall.inputs))
    print(f"{'':30}{'random':>10}{'hall':>10}")
    print(f"{'input SDR':30}{np.mean([sdr(*pair) for pair in mixtures]):10.1f}{sdr(truth, tracks).mean():10.1f}")
    for variant in VARIANTS:
        random = np.mean([gain(*pair, variant | PAPER) for pair in mixtures])
        name = " ".join(f"{key}={value}" for key, value in variant.items())
        print(f"{name:30}{random:10.1f}{gain(truth, tracks, variant):10.1f}", flush=True)


if __name__ == "__main__":
    main()
