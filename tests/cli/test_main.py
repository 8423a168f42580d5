import subprocess
import sys
from pathlib import Path

import pytest

import sepeditor
from sepeditor.cli.main import COMMANDS
from sepeditor.cli.terminal import progress
from tests.commands import write
from tests.sounds import melody


def test_the_version_needs_no_heavy_import():
    code = "import sys, sepeditor.cli.main as m; m.main(['--version']); sys.exit('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == f"sepeditor {sepeditor.__version__}\n"


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help(cli, capsys, command):
    with pytest.raises(SystemExit) as stop:
        cli(f"{command} --help")
    assert stop.value.code == 0 and capsys.readouterr().out.startswith(f"usage: sepeditor {command}")


@pytest.mark.parametrize(
    ("line", "opened"),
    [
        ("", ([], None)),
        ("a.wav ./separate", ([Path("a.wav"), Path("separate")], None)),
        ("--demo", ([], "separate")),
        ("--demo debleed", ([], "debleed")),
    ],
)
def test_anything_but_a_command_opens_the_editor(cli, monkeypatch, line, opened):
    calls = []
    monkeypatch.setattr("sepeditor.ui.app.run", lambda paths, *, demo: calls.append((paths, demo)) or 7)
    assert (cli(line).status, calls) == (7, [opened])


def test_a_misspelt_command(cli):
    status, _, err = cli("seperate mix.wav --out out")
    assert status == 2 and "did you mean 'separate'?" in err


@pytest.mark.skipif(sys.platform != "linux", reason="others always have a screen")
def test_the_editor_without_a_screen(cli, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    status, _, err = cli("--demo")
    assert status == 1 and "needs a screen" in err


def test_a_bug_gives_a_traceback_only_on_request(cli, monkeypatch):
    monkeypatch.setattr("sepeditor.cli.methods.run", lambda options: 1 / 0)
    monkeypatch.delenv("SEPEDITOR_DEBUG", raising=False)
    status, _, err = cli("methods")
    assert status == 1 and "unexpected ZeroDivisionError" in err and err.count("\n") == 1
    monkeypatch.setenv("SEPEDITOR_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        cli("methods")


def test_progress_goes_to_standard_error_and_never_back(capsys, monkeypatch):
    clock = iter(range(0, 10_000, 10))
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
    with progress("Working") as report:
        for done in (0.5, 0.2, float("nan"), 1):
            report(done)
    out, err = capsys.readouterr()
    assert not out and "Working  50%" in err and "Working 100%" in err and "20%" not in err


def test_methods_and_their_parameters(cli):
    listed = {tuple(line.split()[:2]) for line in cli("methods").out.splitlines()}
    assert listed >= {("separate", "auto"), ("separate", "gem-ntf"), ("debleed", "auto"), ("debleed", "tcnmf")}
    assert "--set prior=gamma  (gamma, sparse)" in cli("methods tcnmf").out
    assert cli("methods auto").out.count("--method auto") == 2
    assert "there is no method 'magic'" in cli("methods magic").err


def test_a_trained_instrument_is_listed_and_not_replaced_by_accident(cli):
    write("solo.wav", melody([60, 64, 67, 72], 2.0)[0])
    assert "kazoo" not in cli("instruments").out
    assert cli("train kazoo solo.wav --family toys").status == 0
    listed = [line.split()[:3] for line in cli("instruments").out.splitlines()]
    assert ["kazoo", "toys", "G3-F5"] in listed and len(listed) > 20
    assert "--replace" in cli("train kazoo solo.wav").err
    assert cli("train kazoo solo.wav --replace").status == 0
