"""Fitting the corrections that marks imply for guides, and rendering the corrected guides."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.bands import Filterbank, constant_q_bands
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control, Model, Scene
from sepeditor.separators.common.excerpt import choose_spans
from sepeditor.separators.guides import background, features, leakage
from sepeditor.separators.guides.classifier import Classifier
from sepeditor.separators.guides.features import POWER_FLOOR, band_power, cell_features
from sepeditor.separators.guides.stems import GuidedStems

MODEL_VERSION = 1
BAND_QUALITY = 100
"""A band is one bin, or a hundredth of its frequency wide."""
MARKED_EXCERPT_SECONDS, EVEN_EXCERPT_SECONDS = 50.0, 45.0
RUN_FRAMES = 192
_SILENCED_WEIGHT = np.float32(1e-12)


def fit_guides(audio: Recording, guides: Mapping[int, Recording], project: Project, control: Control) -> Model:
    """What the marks teach about the errors of aligned guides, which are given by source id."""
    stems = GuidedStems(audio, guides, project)
    if not project.marks or len(stems.sources) < 2:
        control.report(1.0)
        return {}
    stft, runs, bands = stems.stft, _training_runs(stems), _bands(stems)
    silent = np.concatenate([stems.silence(run, bands.frequencies).min(1) for run in runs], 1)
    marked = [index for index, cells in enumerate(silent) if cells.any()]
    energy = np.mean([np.square(audio.read(*stft.span(run)), dtype=float).mean() for run in runs])
    scale = np.float32(np.sqrt(len(bands.starts) / energy) if energy else 1)
    model = {"scale": np.array(scale)}
    if not marked:
        control.report(1.0)
        return model

    def analyse(number: int) -> list[Array]:
        control.report(0.5 * number / len(runs))
        run, context = runs[number], features.CONTEXT_FRAMES
        spectra = stft.forward(scale * stems.read(*stft.span(range(run.start - context, run.stop + context))))
        own = band_power(spectra[marked], bands)
        others = band_power(spectra.sum(0) - spectra[marked], bands)
        described = np.array([cell_features(spectra[stem], own[k], bands) for k, stem in enumerate(marked)])
        return [part[..., context:-context, :] for part in (own, others, described)]

    own, others, described = (np.concatenate(p, -2) for p in zip(*control.map(analyse, range(len(runs))), strict=True))
    names, frame_seconds = list(stems.sources), stft.hop / stft.rate
    for k, stem in enumerate(marked):
        stage = control.part(0.5 + 0.5 * k / len(marked), 0.5 + 0.5 * (k + 1) / len(marked))
        name, kept = names[stem], 1 - silent[stem]
        network = leakage.learn_leakage(described[k], own[k], silent[stem], frame_seconds, stage.part(0, 0.5))
        if network:
            model |= {f"{name}_{key}": value for key, value in network._asdict().items()}
            kept = kept * (1 - leakage.leakage_share(network, described[k], own[k]))
        magnitude = np.sqrt(own[k])
        rest = np.sqrt(others[k]) + (1 - kept) * magnitude
        model[f"{name}_background"] = background.learn_background(kept * magnitude, rest, stage.part(0.5, 1))
        model[f"{name}_trust"] = background.band_trust(silent[stem], frame_seconds)
    return model


def render_guides(
    audio: Recording, guides: Mapping[int, Recording], project: Project, model: Model, start: int, stop: int
) -> Array:
    """(guides + 1, channels, samples): the corrected guides, then what belongs to the sources that have none.

    They add up to the audio. The corrections are added to the guides' own waveforms.
    """
    stems = GuidedStems(audio, guides, project)
    out = np.zeros((len(guides) + 1, audio.channels, stop - start), np.float32)
    step = RUN_FRAMES * stems.stft.hop
    for first in range(start, stop, step):
        last = min(first + step, stop)
        samples = _corrected(stems, model, first, last) if model else stems.read(first, last)
        out[: len(samples), :, first - start : last - start] = samples
    return out


def _bands(stems: GuidedStems) -> Filterbank:
    return constant_q_bands(stems.stft, lambda hz: BAND_QUALITY)


def _training_runs(stems: GuidedStems) -> list[range]:
    """Short runs of frames, in order: those that the marks claim, and others from all over the recording."""
    unmarked = replace(stems.project, marks=())
    spans = choose_spans(Scene(stems.project, stems.audio), seconds=MARKED_EXCERPT_SECONDS)
    spans += choose_spans(Scene(unmarked, stems.audio), seconds=EVEN_EXCERPT_SECONDS)
    hop = stems.stft.hop
    frames = np.unique(np.concatenate([np.arange(start // hop, stop // hop + 1) for start, stop in spans]))
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    return [range(at, min(at + RUN_FRAMES, run[-1] + 1)) for run in runs for at in run[::RUN_FRAMES]]


def _corrected(stems: GuidedStems, model: Model, start: int, stop: int) -> Array:
    """(stems, channels, samples), with leakage and marked cells moved, and then the backgrounds' second opinion."""
    stft, bands, scale = stems.stft, _bands(stems), model["scale"]
    frames, context = stft.frames(start, stop), features.CONTEXT_FRAMES + leakage.CONTEXT_FRAMES
    first, last = stft.span(range(frames.start - context, frames.stop + context))
    samples = stems.read(first, last)
    spectra = stft.forward(scale * samples)
    power = band_power(spectra, bands)
    leaked = np.zeros_like(power)
    for stem, name in enumerate(stems.sources):
        if f"{name}_output_bias" in model:
            network = Classifier(*(model[f"{name}_{key}"] for key in Classifier._fields))
            leaked[stem] = leakage.leakage_share(network, cell_features(spectra[stem], power[stem], bands), power[stem])
    spectra, power, leaked = (part[..., context:-context, :] for part in (spectra, power, leaked))

    open_to = 1 - stems.silence(frames, stft.frequencies)
    claims = bands.spread(power * (1 - leaked) + POWER_FLOOR)[:, None] * (open_to + _SILENCED_WEIGHT)
    # A stem keeps its leakage where every other is marked silent.
    movable = np.minimum(open_to.sum(0) - open_to, 1)
    corrected = spectra + _transfer(-(1 - open_to * (1 - movable * bands.spread(leaked)[:, None])) * spectra, claims)

    mixture, gained = spectra.sum(0), np.zeros_like(spectra)
    trust = np.array([model.get(f"{name}_trust", np.zeros(len(bands.starts), np.float32)) for name in stems.sources])
    for stem, name in enumerate(stems.sources):
        if f"{name}_background" in model:
            own, others = (np.sqrt(band_power(x, bands)) for x in (corrected[stem], mixture - corrected[stem]))
            change = background.share_change(model[f"{name}_background"], trust[stem], own, others)
            gained[stem] = bands.spread(change) * open_to[stem] * movable[stem] * mixture
    corrected += _transfer(gained, claims)
    return samples[..., start - first : stop - first] + stft.inverse((corrected - spectra) / scale, start, stop)


def _transfer(gained: Array, claims: Array) -> Array:
    """The change in each stem, if what each has `gained` comes from the others in proportion to their `claims`."""
    if len(gained) == 2:
        return gained - gained[::-1]
    change = gained.copy()
    for stem, amount in enumerate(gained):
        shares = claims.copy()
        shares[stem] = 0
        change -= shares / shares.sum(0) * amount
    return change
