"""Carabias-Orti et al., Table 1: Bach chorales in a simulated hall. It prints each instrument's mean SDR in dB."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import baselines, rooms, scenes
from benchmarks.papers.masking import fit
from benchmarks.recordings import data_parser, read_stems
from benchmarks.spectra import sdr
from sepeditor.dsp.arrays import Array
from sepeditor.files.documents.instruments import shipped_instruments
from sepeditor.headless.training import train_instrument
from sepeditor.separators.instrument_nmf import InstrumentNmf

PIECES = ("chorale-a", "chorale-b", "chorale-c")
PLAYERS = ("bassoon", "clarinet", "saxophone", "violin")


def results(data: Path, piece: str, images: Array, rate: int) -> Iterator[tuple[str, Array]]:
    """Each variant's cleaned tracks, from what each microphone hears of each source."""
    method, tracks = InstrumentNmf(), images.sum(1)
    shipped = [shipped_instruments()[name] for name in PLAYERS]
    others = [other for other in PIECES if other != piece]
    trained = [train_instrument(name, [data / other / f"{name}.flac" for other in others]) for name in PLAYERS]
    yield "input", tracks

    scene, model = fit(method, tracks, rate, shipped)
    yield "instrument-nmf", method.render(scene, model, 0, tracks.shape[1])
    true = images.std(2) / images.std(2).diagonal()
    errors = 20 * np.log10(method.describe(scene, model).bleed / true)[~np.eye(len(true), dtype=bool)]
    print(
        f"{piece}: the panning matrix is off by {np.abs(errors).mean():.1f} dB on average ({errors.mean():+.1f} signed)"
    )
    panning = (true * model["scales"] / model["scales"][:, None]).astype(np.float32)
    yield "with the true panning matrix", method.render(scene, {**model, "panning": panning}, 0, tracks.shape[1])

    for name, instruments, parameters in (
        ("pitch_steps=1", shipped, {"pitch_steps": 1}),
        ("flexible=true", shipped, {"flexible": True}),
        ("trained on the other pieces", trained, {}),
        ("no instruments", [], {}),
    ):
        yield name, method.render(*fit(method, tracks, rate, instruments, **parameters), 0, tracks.shape[1])

    truth = {name: images[k, k][None] for k, name in enumerate(PLAYERS)}
    known = scenes.Scene(rate, truth, dict(zip(PLAYERS, tracks[:, None], strict=True)))
    yield "ideal mask", baselines.ideal_mask(known)[:, 0]


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    scores = defaultdict(list)
    for seed, piece in enumerate(PIECES):
        stems, rate = read_stems(data / piece, *PLAYERS)
        length = min(stem.shape[1] for stem in stems.values())
        dry = np.array([stem[0, :length] for stem in stems.values()])
        images = rooms.record(dry, rate, rooms.HALL, np.random.default_rng(seed))
        for name, cleaned in results(data, piece, images, rate):
            scores[name].append(sdr(images.diagonal().T, cleaned))
    print(f"{'':30}" + "".join(f"{name:>10}" for name in (*PLAYERS, "mean", "gain")))
    for name, rows in scores.items():
        values = *np.mean(rows, 0), np.mean(rows), np.mean(rows) - np.mean(scores["input"])
        print(f"{name:30}" + "".join(f"{value:10.1f}" for value in values))


if __name__ == "__main__":
    main()
