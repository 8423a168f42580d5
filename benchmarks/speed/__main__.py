"""Measure speed and memory, and print them beside their targets as a Markdown table.

It takes about 16 minutes and 6 GB of scratch disk, and needs Linux with PulseAudio's programs.
"""

import multiprocessing
import os
import statistics
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import psutil

from benchmarks.recordings import data_parser
from benchmarks.speed import canvas, editing, kernels
from benchmarks.speed.commands import command, plca_seconds
from benchmarks.speed.material import Material
from tests.null_sink import null_sink

Rows = Iterator[tuple[str, str, str]]
CLIP, SONG, HOUR = 30, 240, 3600


def alone(function: Callable[..., Any], *arguments: object) -> Any:
    """Run in a fresh process, so that no measurement inherits another's caches or memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def iterations(material: Material) -> Rows:
    faster, bare = alone(kernels.kl_ratios)
    yield (
        "One KL iteration, 2049 × 1292, 48 components",
        "3.5 × as fast as scikit-learn; within 1.3 × its bare products",
        f"{faster:.1f} ×; {bare:.2f} ×",
    )
    yield "One GEM-NTF iteration", "4 × as fast as a plain transcription", f"{alone(kernels.gem_ratio):.1f} ×"


def strokes(material: Material) -> Rows:
    yield "Launch to a usable window", "2 s", f"{editing.launch_seconds():.1f} s"
    for seconds, length in (CLIP, "30 s"), (HOUR, "an hour"):
        picture = statistics.median(alone(canvas.stroke_to_picture_seconds, material.song(seconds)))
        sound, device = alone(editing.stroke_to_sound_seconds, material.song(seconds), material.marks(seconds))
        measured = f"{1000 * picture:.0f} ms; {1000 * sound:.0f} ms, plus the device's {1000 * device:.0f}"
        yield f"Stroke to changed picture; and sound, in {length}", "100 ms", measured


def refits(material: Material) -> Rows:
    clip, song = ((material.song(seconds), material.marks(seconds)) for seconds in (CLIP, SONG))
    yield "Stroke to refitted result, all of 30 s", "1 s", f"{alone(editing.refit_seconds, *clip, CLIP):.2f} s"
    seconds = alone(editing.refit_seconds, *song, editing.VIEW)
    yield f"The same, {editing.VIEW} s in view of a 4-minute song", "2 s", f"{seconds:.2f} s"
    seconds = alone(editing.first_result_seconds, *song)
    yield "A 4-minute song: first result in view", "0.02 of its length", f"{seconds / SONG:.3f}"


def separating(material: Material) -> Rows:
    def separate(seconds: int) -> tuple[float, float]:
        return command("separate", material.song(seconds), "--marks", material.marks(seconds), beside=material.folder)

    (seconds, memory), peer = separate(SONG), alone(plca_seconds, material.song(SONG), material.marks(SONG))
    yield (
        "A 4-minute song from the command line",
        "No slower than painted PLCA; 1 GB",
        f"{seconds / SONG:.3f} of its length, PLCA {peer / SONG:.3f}; {memory:.2f} GB",
    )
    yield "Ten times the length", "11 × the time", f"{separate(10 * SONG)[0] / seconds:.1f} ×"


def debleeding(material: Material) -> Rows:
    def debleed(count: int, length: int) -> tuple[float, float]:
        tracks = alone(material.tracks, count, length)  # Linux starts a child's peak memory at its parent's.
        seconds, memory = command("debleed", *tracks, beside=material.folder)
        return seconds / length, memory

    measured = f"{debleed(4, SONG)[0]:.3f}; {debleed(4, CLIP)[0]:.3f}"
    yield "De-bleeding 4 tracks of 4 minutes; of 30 s", "0.1 of their length", measured
    yield (
        "De-bleeding 16 tracks of 10 minutes",
        "0.5 of their length; 2 GB",
        "{:.2f}; {:.2f} GB".format(*debleed(16, 600)),
    )


def smoothness(material: Material) -> Rows:
    rate, stall = alone(canvas.frame_rate_and_stall, material.song(SONG))
    measured = f"{rate:.0f}; {1000 * stall:.0f} ms"
    yield "Painting, zooming and scrolling during a fit", "30 frames a second; no stall over 100 ms", measured


def playback(material: Material) -> Rows:
    gaps, edits = alone(editing.underruns, material.song(SONG), material.marks(SONG), 300)
    yield "Playback during five minutes of edits", "No underrun", f"{gaps} in {edits} edits"


def hour(material: Material) -> Rows:
    picture = alone(canvas.first_picture_seconds, material.song(HOUR))
    memory = alone(editing.long_session_gigabytes, material.song(HOUR), material.marks(HOUR))
    target = "First picture in 3 s; edits, plays and exports in 2 GB"
    yield "One hour of stereo", target, f"{picture:.1f} s; {memory:.2f} GB"


GROUPS = {g.__name__: g for g in (iterations, strokes, refits, separating, debleeding, smoothness, playback, hour)}


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir()) / "sepeditor-speed")
    options = parser.parse_args()
    material = Material(options.data, options.work)
    with null_sink() as sink:
        os.environ.update(sink.environment, QT_QPA_PLATFORM="offscreen", SEPEDITOR_HOME=sink.environment["HOME"])
        print("| What | Target | Measured |\n|---|---|---|")
        before, shares = psutil.cpu_times(), []
        for name in options.only:
            for row in GROUPS[name](material):
                print("|", " | ".join(row), "|", flush=True)
            now = psutil.cpu_times()
            stolen, used = now.steal - before.steal, now.user + now.system - before.user - before.system
            before = now
            shares.append(f"{name} {stolen / (stolen + used):.0%}")
    print("\nProcessor time withheld by a virtual machine's host:", ", ".join(shares))


if __name__ == "__main__":
    main()
