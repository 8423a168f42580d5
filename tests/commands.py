"""Short cuts for tests of commands: small files on disk, and running the program."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from sepeditor.cli.main import main
from sepeditor.engine import registry
from tests.sounds import RATE, duet

MARKS = [
    {"source": "high", "kind": "silent", "start": 0.5, "end": 1.0},
    {"source": "low", "kind": "silent", "start": 0.0, "end": 0.5},
]
PROGRAM = [sys.executable, "-m", "sepeditor"]
TRUTH = dict(zip(("high", "low"), duet(2.0)[:, 0], strict=True))
MIX = sum(TRUTH.values())
CLOSE = {"high": TRUTH["high"] + 0.3 * TRUTH["low"], "low": TRUTH["low"] + 0.1 * TRUTH["high"]}

PLUGIN = """
import os, pathlib, signal, time
import numpy as np
from sepeditor.api import Parameter, Separator

class Halves(Separator):
    name = "halves"
    summary = "Gives every source the same"
    parameters = (Parameter("fault", "none", "What goes wrong."), Parameter("size", 3, "Unused.", 1, 9))

    def fit(self, scene, earlier, control):
        fault, path = scene.parameters["fault"], pathlib.Path(scene.project.tracks[0].path)
        print("a plugin may print")
        if fault == "raise":
            raise RuntimeError("out of biscuits")
        if path.stem == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if path.stem == "slow" and not (started := path.with_suffix(".started")).exists():
            path.with_suffix(".part").write_text(f"{os.getpid()} {os.getppid()}")
            path.with_suffix(".part").rename(started)
            for _ in control.steps(3000):
                time.sleep(0.02)
        yield {}

    def render(self, scene, model, start, stop):
        count = len(scene.project.sources)
        stems = np.array([scene.audio.read(start, stop) / count] * count)
        return {"shape": stems[0], "nan": stems * np.nan}.get(scene.parameters["fault"], stems)
"""


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def forget_plugins():
    for found in registry._separators, registry._instruments, registry._splitters:
        found.cache_clear()


def write(path, samples, rate=RATE):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, "FLOAT")


def read(path):
    return soundfile.read(path, dtype=np.float32)[0]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def start(line):
    """As from a terminal. A shell's background job ignores SIGINT, and so would its children unless it is handled."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([*PROGRAM, *line.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.fixture
def studio(tmp_path, monkeypatch):
    """The current folder, with mix.wav, marks.json, and two tracks in each of close/ and truth/."""
    monkeypatch.chdir(tmp_path)
    write("mix.wav", MIX)
    Path("marks.json").write_text(json.dumps({"sources": ["high", "low"], "marks": MARKS}))
    for name in TRUTH:
        write(f"close/{name}.wav", CLOSE[name])
        write(f"truth/{name}.wav", TRUTH[name])
    return tmp_path


@pytest.fixture
def cli(studio, capsys):
    """Run a command line in this process. Words after the first argument are not split."""

    def run(line, *more):
        capsys.readouterr()
        status = main([*line.split(), *more])
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def install(tmp_path_factory, monkeypatch):
    """Install a module as a plugin, for this process and its children. It returns a function that uninstalls it."""
    modules = []

    def install(source=PLUGIN, entry="halves = {}:Halves", group="sepeditor.separators"):
        site, module = tmp_path_factory.mktemp("site"), f"plugin_{len(modules)}"
        modules.append(module)
        (site / f"{module}.py").write_text(source)
        (info := site / f"{module}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[{group}]\n{entry.format(module)}\n")
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=":")
        forget_plugins()

        def uninstall():
            (info / "entry_points.txt").unlink()
            forget_plugins()

        return uninstall

    yield install
    for module in modules:
        sys.modules.pop(module, None)
    forget_plugins()
