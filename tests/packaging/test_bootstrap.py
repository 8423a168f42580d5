import re
import tomllib
from importlib import util
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def bootstrap(tmp_path, monkeypatch):
    """The script, with its commands recorded in `calls` instead of run. Those with a word of `failing` fail."""
    spec = util.spec_from_file_location("bootstrap", ROOT / "packaging" / "bootstrap.py")
    spec.loader.exec_module(module := util.module_from_spec(spec))
    module.VENV, module.PYTHON, module.PINS = tmp_path, tmp_path / "python", tmp_path / "pins.txt"
    module.calls, module.failing = [], set()
    module.PINS.write_text("numpy==2")

    def call(words, **_):
        module.calls.append(" ".join(words))
        module.PYTHON.touch()
        return int(bool(module.failing.intersection(words)))

    monkeypatch.setattr(module.subprocess, "call", call)
    monkeypatch.setattr(module.shutil, "which", lambda name, path=None: name)
    monkeypatch.setattr(module.sys, "platform", "linux")
    return module


def test_it_installs_once_and_again_only_when_something_is_new(bootstrap):
    def installs(extra):
        bootstrap.calls.clear()
        bootstrap.prepare(extra)
        return sum("pip install" in call for call in bootstrap.calls)

    assert [installs(extra) for extra in ("", "", "dev", "dev", "")] == [1, 0, 1, 0, 0]
    bootstrap.PINS.write_text("numpy==3")
    bootstrap.failing = {"install"}
    with pytest.raises(SystemExit, match="could not be installed"):
        installs("")
    bootstrap.failing = set()
    assert installs("") == 1


def test_pins_that_do_not_install_give_way_to_the_allowed_ranges(bootstrap, capsys):
    bootstrap.failing = {str(bootstrap.PINS)}
    bootstrap.prepare("")
    assert "pip install" in bootstrap.calls[-1] and str(bootstrap.PINS) not in bootstrap.calls[-1]
    assert "versions other than the pinned" in capsys.readouterr().err


def test_a_system_without_onnx_runtime_still_gets_the_editor(bootstrap, capsys):
    bootstrap.failing = {".[splitters]"}
    bootstrap.prepare("splitters")
    assert bootstrap.calls[-1].endswith("-e . --prefer-binary") and "without ONNX Runtime" in capsys.readouterr().err


def test_without_the_right_to_install_it_prints_the_command(bootstrap, monkeypatch, capsys):
    monkeypatch.setattr(bootstrap.os, "geteuid", lambda: 1000, raising=False)
    bootstrap.failing = {"sudo"}
    bootstrap.install_packages(["libegl1", "libportaudio2"])
    assert bootstrap.calls == ["sudo -n true"]
    assert "sudo apt-get install -y libegl1 libportaudio2" in capsys.readouterr().err


def test_run_opens_the_demo_or_without_a_screen_separates_it(bootstrap, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    bootstrap.run([])
    assert "-m sepeditor separate --demo --out" in bootstrap.calls[-1]
    monkeypatch.setenv("DISPLAY", ":0")
    bootstrap.run([])
    assert bootstrap.calls[-1].endswith("-m sepeditor --demo")


def test_every_dependency_is_pinned():
    def names(lines):
        return {re.match(r"[\w.-]*", line)[0].lower().replace("_", "-") for line in lines}

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = names(
        [*project["dependencies"], *(n for extra in project["optional-dependencies"].values() for n in extra)]
    )
    assert wanted - names((ROOT / "packaging" / "pins.txt").read_text().splitlines()) == {"sepeditor"}
