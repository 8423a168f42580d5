"""Time all five repairs of a long stereo recording beside FFmpeg's filters, and how soon a change can be heard.

Whole runs count the processor's time, with start-up. Changes are timed by the clock on the wall.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.signal import fftconvolve
from threadpoolctl import threadpool_limits

from benchmarks import random_scenes as parts
from benchmarks.field import RATE
from benchmarks.quality import print_head, print_row
from benchmarks.recordings import data_parser
from benchmarks.repair import draws
from benchmarks.speed.commands import gigabytes
from sepeditor.engine.opening import new_project
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import open_tracks
from sepeditor.project import edits, repairs
from sepeditor.project.faults import FAULTS

_CLIPPED, _CLICKS_A_SECOND = 0.001, 5


def write_recording(data: Path, path: Path, minutes: int) -> None:
    """A minute of speech in a room, with noise, buzz, clicks and clipping, again and again."""
    rng, length = np.random.default_rng(0), 60 * RATE
    dry = np.hstack([draws.speech(data, rng, 20) for _ in range(3)])
    room = np.array([np.r_[1, parts._reverb_tail(rng, 0.7)] for _ in range(2)])
    heard = parts._levelled(fftconvolve(dry, room)[:, :length])
    heard += parts._levelled(np.array([draws.steady_noise(data, rng, length) for _ in heard]), -20)
    heard += parts._levelled(draws.mains_hum(rng, length, 50, 40, 0.05), -20)
    heard += draws.clicks_like(heard, rng, 60 * _CLICKS_A_SECOND)
    limit = np.quantile(np.abs(heard), 1 - _CLIPPED)
    with sf.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for _ in range(minutes):
            file.write(heard.clip(-limit, limit).T)


def cost(words: list[object]) -> tuple[float, float]:
    """The processor's seconds, and peak memory in GB."""
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{words[0]} failed")
    return usage.ru_utime + usage.ru_stime, gigabytes(usage.ru_maxrss)


def print_delays(path: Path) -> None:
    """The time to render the next 0.1 s after each change, which is what playback waits for."""
    project = edits.with_whole_source(new_project([path])[0])
    tracks, at = open_tracks(project), project.tracks[0].length // 2

    def change(name: str) -> None:
        with threadpool_limits(1):  # As in the window.
            began = time.perf_counter()
            Result(project, tracks).stems(at, at + RATE // 10)
            print_row(name, f"{time.perf_counter() - began:.2f}")

    print_head("Change", "Seconds")
    for fault in FAULTS:
        project = repairs.with_repair(project, fault)[0]
    change("All five on at once")
    project = repairs.with_repair(project, "noise", depth_db=12)[0]
    change("A depth")
    for source in project.sources[1:]:
        project = repairs.switch(project, source.id, False)
        change(f"{source.name} off")
        project = repairs.switch(project, source.id, True)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--peer-minutes", type=int, default=2, help="FFmpeg is timed on this much of it")
    options = parser.parse_args()
    if min(options.minutes, options.peer_minutes) < 1 or not shutil.which("ffmpeg"):
        parser.error("it needs a minute or more, and ffmpeg")
    with tempfile.TemporaryDirectory() as scratch:
        write_recording(options.data, path := Path(scratch, "talk.wav"), options.minutes)
        print_head("What", "Time over length", "Memory, GB")
        own = [sys.executable, "-m", "sepeditor", "repair", path, "-qo", Path(scratch, "out")]
        seconds, memory = cost([*own, *(f"--fix={fault}" for fault in FAULTS)])
        print_row("sepeditor, all five", f"{seconds / 60 / options.minutes:.3f}", f"{memory:.2f}")
        part = 60 * min(options.peer_minutes, options.minutes)
        for name in "afftdn", "adeclick", "adeclip":
            words = ["ffmpeg", "-nostdin", "-v", "error", "-t", part, "-i", path, "-af", name, "-f", "null", "-"]
            print_row(f"FFmpeg's `{name}`", f"{cost(words)[0] / part:.3f}", "")
        print()
        print_delays(path)


if __name__ == "__main__":
    main()
