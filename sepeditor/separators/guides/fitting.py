"""Learning the corrections that marks imply for guides, from an excerpt of bounded length."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control, Model, Scene
from sepeditor.separators.common.excerpt import choose_spans
from sepeditor.separators.guides.background import band_trust, learn_background, position, quadrature_sums
from sepeditor.separators.guides.features import CONTEXT_FRAMES, band_power, cell_features
from sepeditor.separators.guides.leakage import leakage_share, learn_leakage
from sepeditor.separators.guides.marks import marked_error
from sepeditor.separators.guides.model import packed
from sepeditor.separators.guides.stems import RUN_FRAMES, GuidedStems

MARKED_EXCERPT_SECONDS, EVEN_EXCERPT_SECONDS = 50.0, 45.0
_ANALYSIS_PROGRESS = 0.5


class StemExcerpt(NamedTuple):
    """One stem and the rest of the mixture. All but the last are (..., frames, bands)."""

    power: Array
    others_power: Array
    position: Array
    others_position: Array
    features: Array
    quadrature: Array
    """(runs, 2): the `quadrature_sums` of each run of frames."""


def fit_guides(audio: Recording, guides: Mapping[int, Recording], project: Project, control: Control) -> Model:
    """What the marks teach about the errors of aligned guides, which are given by source id."""
    stems = GuidedStems(audio, guides, project)
    model = _fit(stems, control) if project.marks and len(stems.sources) > 1 else {}
    control.report(1.0)
    return model


def _fit(stems: GuidedStems, control: Control) -> Model:
    runs, silences, energies = _training_runs(stems), [], []
    for run in runs:
        control.report(0.0)
        silences.append(stems.silence(run, stems.bands.frequencies).min(1))
        energies.append(np.square(stems.audio.read(*stems.stft.span(run)), dtype=float).mean())
    silent, energy = np.concatenate(silences, 1), np.mean(energies)
    scale = np.float32(np.sqrt(len(stems.bands.starts) / energy) if energy else 1)
    model, marked = {"scale": np.array(scale)}, [stem for stem, cells in enumerate(silent) if cells.any()]

    def analyse(number: int) -> list[StemExcerpt]:
        control.report(_ANALYSIS_PROGRESS * number / len(runs))
        return _analysed(stems, runs[number], marked, scale)

    pieces = list(control.map(analyse, range(len(runs)))) if marked else []
    learning = control.part(_ANALYSIS_PROGRESS, 1)
    for k, stem in enumerate(marked):
        excerpt = StemExcerpt(*(np.concatenate(parts, -2) for parts in zip(*(run[k] for run in pieces), strict=True)))
        stage = learning.part(k / len(marked), (k + 1) / len(marked))
        model |= _learn(list(stems.sources)[stem], excerpt, silent[stem], stems.stft.hop / stems.stft.rate, stage)
    return model


def _training_runs(stems: GuidedStems) -> list[range]:
    """Short runs of frames, in order: those that the marks claim, and others from all over the recording."""
    unmarked = replace(stems.project, marks=())
    spans = choose_spans(Scene(stems.project, stems.audio), seconds=MARKED_EXCERPT_SECONDS)
    spans += choose_spans(Scene(unmarked, stems.audio), seconds=EVEN_EXCERPT_SECONDS)
    hop = stems.stft.hop
    frames = np.unique(np.concatenate([np.arange(start // hop, stop // hop + 1) for start, stop in spans]))
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    return [range(at, min(at + RUN_FRAMES, int(run[-1]) + 1)) for run in runs for at in run[::RUN_FRAMES].tolist()]


def _analysed(stems: GuidedStems, run: range, marked: list[int], scale: np.float32) -> list[StemExcerpt]:
    """A run of frames of each marked stem."""
    stft, bands, inner = stems.stft, stems.bands, np.s_[..., CONTEXT_FRAMES:-CONTEXT_FRAMES, :]
    spectra = stft.forward(scale * stems.read(*stft.span(range(run.start - CONTEXT_FRAMES, run.stop + CONTEXT_FRAMES))))
    mixture, excerpts = spectra[inner].sum(0), []
    for stem in marked:
        power, own = band_power(spectra[stem], bands), spectra[stem][inner]
        others, features = mixture - own, cell_features(spectra[stem], power, bands)[inner]
        positions = position(own, bands), position(others, bands)
        quadrature = quadrature_sums(own[:, ::4], others[:, ::4])[None]
        excerpts.append(StemExcerpt(power[inner], band_power(others, bands), *positions, features, quadrature))
    return excerpts


def _learn(name: str, excerpt: StemExcerpt, silent: Array, frame_seconds: float, control: Control) -> dict[str, Array]:
    """One stem's part of the model. Its background is learnt with its leakage and marked cells already moved there."""
    error = marked_error(silent, excerpt.power, excerpt.power + excerpt.others_power)
    model: dict[str, Array] = {}
    kept = 1 - silent * error
    if network := learn_leakage(excerpt.features, excerpt.power, silent, error, frame_seconds, control.part(0, 0.4)):
        model |= packed(name, network)
        kept *= 1 - leakage_share(network, excerpt.features, excerpt.power)
    trust = band_trust(silent, frame_seconds, excerpt.quadrature.sum(0))
    if trust.any():
        magnitude = np.sqrt(excerpt.power)
        moved = (1 - kept) * magnitude
        others = np.sqrt(excerpt.others_power) + moved
        place = excerpt.others_position + moved / others * (excerpt.position - excerpt.others_position)
        learnt = learn_background(kept * magnitude, others, excerpt.position, place, trust, control.part(0.4, 1))
        model |= packed(name, learnt)
    return model
