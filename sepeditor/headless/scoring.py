"""Scoring stems against the true sounds. Scores are in dB, and None where they are not defined."""

import warnings
from collections.abc import Sequence

import numpy as np

from sepeditor.errors import InputError
from sepeditor.project.recording import Recording

Score = float | None

_BLOCK = 1 << 18
_BEST = 200.0
"""The score of a perfect stem, which keeps every score a number that JSON can hold."""
_MOST_SAMPLES = 1 << 27
_MOST_SIGNALS = 24


def plain_sdr(reference: Recording, stem: Recording) -> Score:
    """The reference's energy over that of the difference."""
    signal = error = 0.0
    for start in range(0, reference.length, _BLOCK):
        truth = reference.read(start, start + _BLOCK).astype(float)
        signal += float((truth**2).sum())
        error += float(((truth - stem.read(start, start + _BLOCK)) ** 2).sum())
    return float(10 * np.log10(signal / max(error, signal * 10 ** (-_BEST / 10)))) if signal else None


def bss_eval(references: Sequence[Recording], stems: Sequence[Recording]) -> list[tuple[Score, Score, Score]]:
    """SDR, SIR and SAR for each stem, by mir_eval: of sources for mono, and of images for more channels.

    Raises `InputError` with the reason if they cannot be had.
    """
    try:
        from mir_eval import separation
    except ImportError as error:
        raise InputError("it needs mir_eval, which the extra 'sepeditor[evaluate]' installs") from error
    if len({(item.rate, item.channels) for item in references}) > 1:
        raise InputError("the references differ in sample rate or channels")
    length, signals = max(item.length for item in references), sum(item.channels for item in references)
    if length * signals > _MOST_SAMPLES or signals > _MOST_SIGNALS:
        raise InputError("there is too much audio for it to hold in memory; score an excerpt")
    truth, found = (np.array([item.read(0, length).T for item in items], float) for items in (references, stems))
    live = np.flatnonzero(truth.any((1, 2)))
    scores: list[tuple[Score, Score, Score]] = [(None, None, None)] * len(stems)
    if not len(live):
        return scores
    # mir_eval refuses a silent stem, and fails on channels that are copies. Noise 160 dB down gets round both.
    rng, level = np.random.default_rng(0), 1e-8 * truth.std()
    pair = [signal[live] + level * rng.standard_normal(truth[live].shape) for signal in (truth, found)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        if references[0].channels == 1:
            sdr, sir, sar, _ = separation.bss_eval_sources(pair[0][..., 0], pair[1][..., 0], compute_permutation=False)
        else:
            sdr, _, sir, sar, _ = separation.bss_eval_images(pair[0], pair[1], compute_permutation=False)
    for index, (a, b, c) in zip(live, np.clip([sdr, sir, sar], -_BEST, _BEST).T.tolist(), strict=True):
        if found[index].any():
            scores[index] = a, b, c
    return scores
