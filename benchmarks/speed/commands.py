"""The command line, timed from launch to exit, and its peer."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import soundfile as sf

from benchmarks.baselines import painted_plca
from benchmarks.scenes import Scene


def command(*words: object, beside: Path) -> tuple[float, float]:
    """Seconds, and peak memory in GB. The output goes to a scratch folder `beside` the material."""
    with tempfile.TemporaryDirectory(dir=beside) as out:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "sepeditor", *map(str, words), "-qo", out], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    if status:
        raise SystemExit(f"sepeditor {words[0]} failed")
    return seconds, gigabytes(usage.ru_maxrss)


def gigabytes(maxrss: int) -> float:
    return maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def plca_seconds(song: Path, marks: Path) -> float:
    """Painted PLCA alone, without start-up, reading or writing."""
    samples, rate = sf.read(song)
    document = json.loads(marks.read_text())
    scene = Scene(rate, dict.fromkeys(document["sources"]), {"mix": samples.T}, document["marks"])
    began = time.perf_counter()
    painted_plca(scene)
    return time.perf_counter() - began
