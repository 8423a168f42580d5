"""Stand-ins for `demucs` and `audio-separator`, which take their flags, draw their bars and name their files."""

import os
import sys

import pytest

SCRIPT = r"""
import argparse, os, pathlib, subprocess, sys, time
import numpy as np, soundfile

here, demucs = pathlib.Path(__file__).parent, __file__.endswith("demucs")
parser = argparse.ArgumentParser(allow_abbrev=False)
parser.add_argument("track", type=pathlib.Path)
parser.add_argument("--name" if demucs else "--model_filename", dest="model")
parser.add_argument("--out" if demucs else "--output_dir", dest="out", type=pathlib.Path)
parser.add_argument("--repo" if demucs else "--model_file_dir", dest="weights")
parser.add_argument("--float32", action="store_true") if demucs else parser.add_argument("--output_format")
given = parser.parse_args()
with (here / "runs").open("a") as runs:
    print(given.model, given.weights, file=runs)
print("\r 50%|#####     | 5/10 [00:01<00:01,  5.0seconds/s]", end="", file=sys.stderr)
if (here / "hold").exists():
    worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    (here / "part").write_text(f"{os.getpid()} {worker.pid}")
    (here / "part").rename(here / "pids")
    worker.wait()
if given.model == "unknown":
    sys.exit("\nunknown is neither a single pre-trained model or a bag of models.")
mix, rate = soundfile.read(given.track)
assert mix.shape[1] == 2
early = mix * (np.arange(len(mix)) < len(mix) / 2)[:, None]
for name, stem in () if given.model == "mute" else (("Vocals", early), ("Other", mix - early)):
    own = f"{given.model}/{given.track.stem}/{name.lower()}" if demucs else f"{given.track.stem}_({name})_a_(b)_c"
    (given.out / own).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(given.out / f"{own}.wav", stem * min(0.9 / abs(stem).max(), 1), rate, "FLOAT")
"""
posix = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are scripts")


def install_programs(folder, monkeypatch):
    """Gives their folder, now on the path. They wait if it has a file `hold`, and list their runs in `runs`."""
    (folder := folder / "my programs").mkdir()
    for name in "demucs", "audio-separator":
        (folder / name).write_text(f"#!/bin/sh\n''':'\nexec '{sys.executable}' \"$0\" \"$@\"\n'''{SCRIPT}")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return folder
