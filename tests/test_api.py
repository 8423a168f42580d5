"""Plugins, good and bad, as their authors and users meet them."""

import os
from typing import ClassVar

import numpy as np
import pytest

import sepeditor
from sepeditor.api import Masker, Separator, check_separator
from tests.commands import MIX, PLUGIN, read
from tests.sounds import duet_marks, make_scene, mixture_project, sdr, solve

RUN = "separate mix.wav --marks marks.json --out out"


def test_a_plugin_is_listed_checked_and_run(cli, install):
    install()
    assert "halves" in cli("methods").out
    assert "--set size=3  (from 1 up to 9)" in cli("methods halves").out
    assert cli("check halves").status == cli(f"{RUN} --method halves").status == 0
    assert np.allclose(read("out/low.wav"), MIX / 2)


def test_an_instrument_from_a_plugin(cli, install):
    source = "import numpy\nfrom sepeditor.api import Instrument\nSAW = Instrument('saw', 'synths', 36, True, {})"
    install(source.format("numpy.ones((49, 1)) / numpy.arange(1, 21)"), "saw = {}:SAW", "sepeditor.instruments")
    assert ["saw", "synths", "C2-C6"] in [line.split()[:3] for line in cli("instruments").out.splitlines()]
    assert cli(f"{RUN} --instrument low=saw").status == 0


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_library", "no_such_library"),
        ("def (", "syntax"),
        ("raise SystemExit('goodbye')", "goodbye"),
        ("Halves = 3", "not a Separator"),
        (PLUGIN.replace('"halves"', '"auto"'), "already a method named 'auto'"),
    ],
)
def test_a_plugin_that_fails_to_load_is_named_and_the_rest_work(cli, install, source, cause):
    install(source)
    status, out, err = cli("methods")
    assert status == 0 and "gem-ntf" in out and "the plugin 'halves' failed to load" in err and cause in err
    assert cause in cli(f"{RUN} --method halves").err


@pytest.mark.parametrize(("fault", "cause"), [("raise", "out of biscuits"), ("shape", "shape"), ("nan", "not finite")])
def test_a_plugin_that_goes_wrong_is_named_and_nothing_is_written(cli, install, fault, cause):
    install()
    status, _, err = cli(f"{RUN} --method halves --set fault={fault}")
    assert status == 1 and "the method 'halves'" in err and cause in err and err.count("\n") == 1
    assert not os.path.exists("out")


def test_the_settings_of_a_missing_plugin_survive(cli, install):
    uninstall = install()
    cli(f"{RUN} --method halves --set size=7 --save take")
    uninstall()
    assert "there is no separate method 'halves'" in cli("export take.sepproj --out again").err
    project = sepeditor.Project.open("take.sepproj")
    assert (project.method, project.parameters) == ("halves", {"size": 7})
    project.set_method("auto")
    project.save("take.sepproj")
    install()
    project = sepeditor.Project.open("take.sepproj")
    project.set_method("halves")
    assert project.parameters == {"size": 7}


class Flawed(Separator):
    name = "flawed"

    def __init__(self, flaw):
        self.flaw, self.fits = flaw, 0

    def fit(self, scene, earlier, control):
        self.fits += 1
        try:
            control.report(50 if self.flaw == "progress runs from" else 0.5)
        except Exception:
            if self.flaw != "went on after":
                raise
        if earlier and self.flaw == "an earlier fit":
            np.zeros(len(earlier.project.sources)) + np.zeros(len(scene.project.sources))
        yield {"share": np.array(1 / self.fits if self.flaw == "two runs differ" else 0.5)}

    def render(self, scene, model, start, stop):
        audio = scene.audio.read(start, stop)
        first = audio * (np.linspace(0, 1, stop - start) if self.flaw == "would click" else model["share"])
        if self.flaw == "silence" and not audio.any():
            first += np.nan
        rest = 0 * audio if self.flaw == "do not add up" else audio - first
        return np.array([first, rest, 0 * audio][: len(scene.project.sources)])


@pytest.mark.parametrize(
    "flaw",
    [
        "progress runs from",
        "went on after",
        "an earlier fit",
        "two runs differ",
        "would click",
        "silence",
        "do not add up",
    ],
)
def test_the_check_finds_each_flaw(flaw):
    check_separator(Flawed(None))
    with pytest.raises(sepeditor.MethodError, match=flaw):
        check_separator(Flawed(flaw))


class Bands(Masker):
    name = "bands"
    edges: ClassVar = (0, 40, 200, 9999)

    def weigh(self, scene, magnitudes):
        band = np.digitize(np.arange(magnitudes.shape[1]), self.edges)
        return [magnitudes * (band == number) for number in (1, 2, 3)]


def test_a_masker_fits_its_parts_to_any_number_of_sources_and_heeds_marks():
    def stems(sources, marks=()):
        scene = make_scene(Bands(), mixture_project(MIX[None], sources, marks), MIX[None])
        return solve(Bands(), scene)[1][:, 0], Bands().describe(scene, {}).remarks

    (two, quiet), (four, remarks) = stems(2), stems(4)
    assert sdr(two[1], four[1] + four[2]) > 60 and np.abs(four[3]).max() < 1e-5
    assert not quiet and "nothing for: source 4" in remarks[0]
    even = make_scene(Bands(), mixture_project(MIX[None], 2, duet_marks(2.0)), MIX[None])
    Even = type("Even", (Bands,), {"weigh": lambda self, scene, magnitudes: [magnitudes] * 2})
    assert sdr(MIX[:6000], solve(Even(), even)[1][0, 0, :6000]) > 20
