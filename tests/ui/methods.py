"""Instant methods with a known answer, installed like plugins, for tests that are about the window."""

import threading
import time
from dataclasses import replace
from importlib.metadata import EntryPoint

import numpy as np

from sepeditor.dsp.panning import pan_gains
from sepeditor.separators.base import Components, Findings, Note, Parameter, Separator
from sepeditor.separators.splitter import Splitter

LOW, HIGH = 500.0, 3000.0
"""The tones of `user.tones`: the first source gets all below 1.5 kHz, and the last all above."""
running = threading.Event()
"""Fits wait while this is clear."""


def hold(control):
    while not running.is_set():
        control.report(0.3)
        time.sleep(0.005)


class Bands(Separator):
    name, summary = "auto", "Splits at a frequency"
    parameters = (
        Parameter("split", 1500.0, "Where, in Hz", 100, 8000),
        Parameter("passes", 3, "How often", 1, 9),
        Parameter("swap", False, "Give the first source the top"),
        Parameter("mood", "calm", "How it goes", choices=("calm", "broken", "fickle")),
        Parameter("note", "", "Any text"),
    )

    def fit(self, scene, earlier, control):
        hold(control)
        if scene.parameters["mood"] == "broken":
            raise RuntimeError("out of <b>order</b>")
        yield {"marks": np.array([len(scene.project.marks)])}
        if scene.parameters["mood"] == "fickle":
            raise RuntimeError("only a draft")

    def render(self, scene, model, start, stop):
        audio, taps = scene.audio.read(start - 32, stop + 32), np.arange(-32, 33)
        kernel = np.sinc(2 * scene.parameters["split"] / scene.audio.rate * taps) * np.blackman(65)
        low = np.array([np.convolve(channel, kernel / kernel.sum(), "valid") for channel in audio])
        out = np.zeros((len(scene.project.sources), *low.shape), np.float32)
        out[0] += low
        out[-1] += audio[:, 32:-32] - low
        return out[::-1] if scene.parameters["swap"] else out

    def describe(self, scene, model):
        count, hz = len(scene.project.sources), np.linspace(0, 8000, 161)
        spectra = np.exp(-(((hz - np.array([[LOW], [HIGH]])) / 100) ** 2))
        components = Components(spectra, 8000.0, np.ones((2, 9)), np.arange(9.0), np.eye(count)[[0, -1]])
        panning = np.array([[1.0, 0.0], *[[0.5**0.5] * 2] * (count - 1)]) if scene.audio.channels == 2 else None
        return Findings(components, panning, remarks=("the <i>split</i> is crude",))


class Other(Bands):
    name, parameters = "other", (*Bands.parameters, Parameter("extra", 1, "One more", 0, 5))


class Gullible(Bands):
    """From the second mark on, it swaps its stems throughout."""

    name = "gullible"

    def render(self, scene, model, start, stop):
        stems = super().render(scene, model, start, stop)
        return stems[::-1] if model["marks"][0] > 1 else stems


class Deaf(Bands):
    name, used_hints = "deaf", ()


class Labelled(Bands):
    """Shares its second component between the sources, and obeys pinned positions."""

    name, used_hints = "labelled", ("marks", "instruments", "examples", "pins", "position")
    parameters = (
        *Bands.parameters,
        Parameter("mark_db", 12.0, "How much", 0, 60, label="Weight of marks", unit="dB"),
        Parameter("rank", 0, "How many", 0, 64, label="Components", zero="Automatic"),
    )

    def describe(self, scene, model):
        findings, sources = super().describe(scene, model), scene.project.sources
        shares = np.array([[1, 0], [0.25, 0.75]] if model["marks"][0] else [[1.0, 0], [0, 1]])
        positions = [0.5 * model["marks"][0] if source.position is None else source.position for source in sources]
        return replace(findings, components=replace(findings.components, shares=shares), panning=pan_gains(positions))


class Quarter(Separator):
    """Takes a quarter of every track for bleed."""

    name, job = "auto", "debleed"

    def fit(self, scene, earlier, control):
        hold(control)
        yield {"kept": np.array([len(scene.project.kept_bleed)])}

    def render(self, scene, model, start, stop):
        return 0.75 * scene.audio.read(start, stop)

    def describe(self, scene, model):
        shape, first = (len(scene.project.tracks), len(scene.project.sources)), scene.project.sources[0].id
        return Findings(bleed=np.full(shape, 0.01 if model["kept"][0] else 0.1), notes=(Note(first, 0, 1, 60),))


class Gate(Quarter):
    name, used_hints = "gate", ()


class Halves(Splitter):
    """Its weights are a word, and any but "good" makes it crash."""

    name, stems = "halves", ("early", "late")
    licence, weights_url = "For research only.", "https://example.org/weights"

    def has_weights(self, folder):
        return (folder / "weights").exists()

    def download(self, folder, control):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "weights").write_text("good")

    def split(self, audio, folder, control):
        hold(control)
        if (folder / "weights").read_text() != "good":
            raise RuntimeError("bad tensor")
        whole = audio.read(0, audio.length)
        early = whole * (np.arange(audio.length) < audio.length / 2)
        yield np.array([early, whole - early])


def entry_points(group, extra=()):
    names = ("Bands", "Other", "Quarter", *extra) if group == "sepeditor.separators" else ()
    names = ("Halves",) if group == "sepeditor.splitters" else names
    return [EntryPoint(name.lower(), f"{__name__}:{name}", group) for name in names]
