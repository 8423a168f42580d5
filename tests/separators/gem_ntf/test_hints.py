"""Position, instruments and examples, and what is said where they cannot help."""

from dataclasses import replace

import numpy as np
import pytest

from sepeditor.dsp import directions
from sepeditor.dsp.panning import pan_gains, pan_position
from sepeditor.files.documents.instruments import shipped_instruments
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.common import factoriser
from sepeditor.separators.gem_ntf import GemNtf
from tests.sounds import duet, duet_marks, make_scene, melody, mixture_project, sdr, solve

METHOD, RATE = GemNtf(), 8000
HIGH, LOW, MIDDLE = (melody(notes, 2, rate=RATE) for notes in ([72, 76, 74, 79], [45, 50, 43, 48], [62, 59, 65, 61]))
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fitted(images, marks=(), positions=(), instruments=(), examples=None, **parameters):
    """The stems, which must add up, the findings and the model."""
    mix = np.sum(images, 0, dtype=np.float32)
    project = mixture_project(mix, len(images), marks, RATE)
    sources = [replace(source, position=dict(positions).get(source.id)) for source in project.sources]
    models = {key: shipped_instruments()[name] for key, name in enumerate(instruments, 1) if name}
    hints = {"instruments": models, "examples": examples, "bands": 250}
    scene = make_scene(METHOD, replace(project, sources=tuple(sources)), mix, **hints | parameters)
    fit, stems = solve(METHOD, scene)
    assert sdr(mix, stems.sum(0)) > 80
    return stems, METHOD.describe(scene, fit.model), fit.model


def panned(signals, positions):
    return np.array(signals) * pan_gains(positions)[..., None]


def noises(seconds=4):
    """Two that only position tells apart, with the rests of `duet_marks`."""
    signals = np.random.default_rng(0).standard_normal((2, 1, seconds * RATE), np.float32)
    quarter = seconds * RATE // 4
    signals[0, :, quarter : 2 * quarter] = signals[1, :, :quarter] = 0
    return signals


def said(findings, words):
    return any(words in remark for remark in findings.remarks)


def test_pan_angles_are_recovered_within_three_degrees_and_matched_by_instruments():
    positions = [0.1, 0.7, -0.55]
    images = panned([LOW, HIGH, MIDDLE], positions)
    stems, findings, _ = fitted(images, instruments=["bass-voice", "soprano", "tenor"])
    np.testing.assert_allclose(pan_position(*findings.panning.T) * 45, np.multiply(positions, 45), atol=3)
    assert sdr(images, stems) > 20 and not findings.remarks


@pytest.mark.parametrize("samples", [5, -9])
def test_a_delay_between_two_microphones_is_recovered_and_separates(samples):
    signals = noises()
    images = [np.vstack([signal, np.roll(signal, delay)]) for signal, delay in zip(signals, (samples, -2), strict=True)]
    stems, _, model = fitted(images, duet_marks(), bands=5000, window_ms=64)
    covariances = model["covariances"]
    frequencies = np.linspace(0, RATE / 2, covariances.shape[2])
    found = directions.delays(covariances, np.ones(covariances[:, 0].shape), frequencies)
    np.testing.assert_allclose(found * RATE, [samples, -2], atol=0.2)
    assert sdr(np.array(images)[..., 2 * RATE :], stems[..., 2 * RATE :]) > 9


@pytest.mark.parametrize("channels", [3, 8])
def test_more_channels_separate_what_spectra_cannot(channels):
    images = noises(2) * np.random.default_rng(1).standard_normal((2, channels, 1))
    images = np.append(images, 0.1 * np.random.default_rng(2).standard_normal((1, channels, 2 * RATE)), 0)
    assert sdr(images[..., RATE:], fitted(images, duet_marks(2), bands=100)[0][..., RATE:]) > 10


def test_position_separates_outside_the_excerpt_too(monkeypatch):
    monkeypatch.setattr(factoriser, "choose_spans", lambda *_, **__: [(0, 2 * RATE)])
    images = panned(noises(), [-0.5, 0.4])
    assert sdr(images[..., 3 * RATE :], fitted(images, duet_marks())[0][..., 3 * RATE :]) > 15


@pytest.mark.parametrize("order", [1, -1])
def test_a_pinned_position_says_which_source_is_which(order):
    positions = [-0.6, 0.3][::order]
    images = panned([HIGH, LOW][::order], positions)
    stems, findings, _ = fitted(images, positions={1: positions[0] + 0.06})
    assert sdr(images, stems) > 25 and not findings.remarks
    assert pan_position(*findings.panning[0]) == pytest.approx(positions[0] + 0.06, abs=1e-5)


def test_a_position_is_pinned_in_a_room_too():
    images = panned([LOW, HIGH], [-0.6, 0.3])
    images[:, 1] = np.roll(images[:, 1], 6, 1)
    stems, _, model = fitted(images, positions={1: -0.6})
    assert model["covariances"].shape[2] > 1 and sdr(images, stems) > 15


def test_instruments_say_which_source_is_which():
    assert sdr([LOW, HIGH], fitted([LOW, HIGH], instruments=["cello", "flute"])[0]) > 15


def test_voices_are_followed_outside_the_excerpt_alike_in_any_block(monkeypatch):
    monkeypatch.setattr(factoriser, "choose_spans", lambda *_, **__: [(0, 2 * RATE)])
    images = np.tile([LOW, HIGH], 3)
    mix, marks = images.sum(0), [Mark(1, "silent", Box(0, 2, 500, 800))]
    scene = make_scene(METHOD, mixture_project(mix, 2, marks, RATE), mix, bands=250)
    fit, stems = solve(METHOD, scene)
    assert fit.model["voice_sources"].tolist() == [1, 0]
    assert sdr(images[..., 3 * RATE :], stems[..., 3 * RATE :]) > 11
    assert sdr(stems[..., 30001:35000], METHOD.render(scene, fit.model, 30001, 35000)) > 60


def test_a_model_of_version_2_is_refitted_only_if_it_followed_voices():
    scene = make_scene(METHOD, mixture_project(LOW + HIGH, 2, (), RATE), LOW + HIGH, bands=100, notes=False)
    model = solve(METHOD, scene)[0].model
    assert METHOD.migrate_model(scene, model, 2) is model
    assert METHOD.migrate_model(scene, {**model, "voice_order": np.arange(2)}, 2) is None


def test_an_unpitched_instrument_takes_the_noise():
    hiss = 0.03 * np.diff(np.random.default_rng(0).standard_normal((1, 2 * RATE + 1)))
    assert sdr([hiss, LOW], fitted([hiss, LOW], instruments=["noise", "cello"])[0]) > 12


def test_examples_say_which_source_is_which():
    examples = {key: (ArrayRecording(x[:, ::-1].copy(), RATE),) for key, x in ((1, LOW), (2, HIGH))}
    assert sdr([LOW, HIGH], fitted([LOW, HIGH], examples=examples)[0]) > 15


def test_a_mark_on_one_channel_counts_as_far_as_the_source_is_heard_there():
    def kept(position, channel=None):
        """Of the first of two sources that only the mark could tell apart."""
        images = panned([HIGH, HIGH[:, ::-1], LOW], [position, position, -0.5])
        marks = [Mark(1, "silent", Box(0.5, 1.5), 0.9, channel)] if channel is not None else []
        stems = fitted(images, marks, positions={1: position, 2: position}, notes=False, iterations=8)[0]
        return stems[0, :, 6000:10000].std(1) / stems[:2, :, 6000:10000].sum(0).std(1)

    unmarked = kept(1)[1]
    assert kept(1, 0)[1] > 0.5 * unmarked and kept(1, 1)[1] < 0.1 * unmarked
    assert (kept(0.2, 0) < 0.2).all()


@pytest.mark.parametrize(
    ("gains", "words"), [([1, 1], "same signal"), ([1, -1], "same signal"), ([0, 1], "Only one channel")]
)
def test_channels_that_hold_no_position_are_separated_as_mono(gains, words):
    images = duet(2, RATE) * np.array(gains)[:, None]
    stems, findings, _ = fitted(images, duet_marks(2), positions={1: 0.5})
    assert sdr(images, stems) > 12 and said(findings, words) and said(findings, "position has no effect for: source 1")


def test_more_sources_than_peaks_share_one():
    images = panned([HIGH, MIDDLE, LOW], [-0.5, 0.5, -0.5])
    stems, findings, _ = fitted(images, instruments=["soprano", "tenor", "bass-voice"])
    assert sdr(images, stems) > 12 and said(findings, "source 1 and source 3 lie at one position")


@pytest.mark.parametrize(
    ("hints", "words"),
    [
        ({"positions": {1: 0.5, 2: 0.5}}, "lie at one position"),
        ({"positions": {1: 0.0}}, "source 1 is pinned where the recording has little sound"),
        ({"positions": {1: 0.5}, "channels": "summed"}, "no effect for: source 1"),
        ({"instruments": ["flute", "trumpet"]}, "instrument trumpet"),
        ({"instruments": ["flute", "hi-hat"]}, "instrument hi-hat"),
        ({"examples": {2: (ArrayRecording(0 * LOW, RATE),)}}, "examples of source 2 are silent"),
        ({}, "Nothing says which is which"),
    ],
)
def test_a_remark_says_where_the_user_could_do_better(hints, words):
    assert said(fitted(panned([HIGH, LOW], [-0.5, 0.5]), **hints)[1], words)
