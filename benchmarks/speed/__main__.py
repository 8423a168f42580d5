"""Measure speed and memory, and print them as a Markdown table.

It takes about 25 minutes and 9 GB of scratch disk, and needs Linux with PulseAudio's programs.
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

Rows = Iterator[tuple[str, str]]
CLIP, SONG, HOUR = 30, 240, 3600


def alone(function: Callable[..., Any], *arguments: object) -> Any:
    """Run in a fresh process, so that no measurement inherits another's caches or memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def iterations(material: Material) -> Rows:
    faster, bare = alone(kernels.kl_ratios)
    measured = f"{faster:.1f} × as fast as scikit-learn; {bare:.2f} × the time of its bare products"
    yield "One KL iteration, 2049 × 1292, 48 components", measured
    yield "One GEM-NTF iteration", f"{alone(kernels.gem_ratio):.1f} × as fast as a plain transcription"


def strokes(material: Material) -> Rows:
    yield "Launch to a usable window", f"{editing.launch_seconds():.1f} s"
    for seconds, length in (CLIP, "30 s"), (HOUR, "an hour"):
        picture = statistics.median(alone(canvas.stroke_to_picture_seconds, material.song(seconds)))
        sound, device = alone(editing.stroke_to_sound_seconds, material.song(seconds), material.marks(seconds))
        measured = f"{1000 * picture:.0f} ms; {1000 * sound:.0f} ms, plus the device's {1000 * device:.0f}"
        yield f"Stroke to changed picture; and sound, in {length}", measured
    yield "Removing a second of sound, in an hour", f"{alone(editing.removal_seconds, material.song(HOUR)):.2f} s"


def refits(material: Material) -> Rows:
    clip, song = ((material.song(seconds), material.marks(seconds)) for seconds in (CLIP, SONG))
    measured = "{:.2f} s; {:.1f} s"
    yield (
        "Stroke to draft; and to final result, all of 30 s",
        measured.format(*alone(editing.refit_seconds, *clip, CLIP)),
    )
    seconds = alone(editing.refit_seconds, *song, editing.VIEW)
    yield f"The same, {editing.VIEW} s in view of a 4-minute song", measured.format(*seconds)
    yield "A 4-minute song: first draft in view", f"{alone(editing.first_result_seconds, *song):.1f} s"


def separating(material: Material) -> Rows:
    def separate(seconds: int) -> tuple[float, float]:
        return command("separate", material.song(seconds), "--marks", material.marks(seconds), beside=material.folder)

    (seconds, memory), peer = separate(SONG), alone(plca_seconds, material.song(SONG), material.marks(SONG))
    measured = f"{seconds / SONG:.3f} of its length, painted PLCA {peer / SONG:.3f}; {memory:.2f} GB"
    yield "A 4-minute song from the command line", measured
    longer, memory = separate(10 * SONG)
    yield "Ten times the length", f"{longer / seconds:.1f} × the time; {memory:.2f} GB"


def _debleed(material: Material, make: Callable[..., list[Path]], *arguments: int) -> str:
    """The last of the arguments is the length in seconds."""
    tracks = alone(make, *arguments)
    seconds, memory = command("debleed", *tracks, beside=material.folder)
    return f"{seconds / arguments[-1]:.3f} of their length; {memory:.2f} GB"


def debleeding(material: Material) -> Rows:
    yield "De-bleeding 4 tracks of 30 s", _debleed(material, material.tracks, 4, CLIP)
    yield "De-bleeding 4 tracks of 4 minutes", _debleed(material, material.tracks, 4, SONG)
    yield "De-bleeding 16 tracks of 10 minutes", _debleed(material, material.tracks, 16, 600)


def podcast(material: Material) -> Rows:
    yield "De-bleeding three people for an hour, on separate recorders", _debleed(material, material.podcast, HOUR)


def smoothness(material: Material) -> Rows:
    for what, paths in ("a trio", material.song(SONG)), ("16 tracks", alone(material.tracks, 16, 120)):
        rate, stall = alone(canvas.frame_rate_and_stall, paths)
        measured = f"{rate:.0f} frames a second; longest stall {1000 * stall:.0f} ms"
        yield f"Painting, zooming and scrolling during a fit of {what}", measured


def playback(material: Material) -> Rows:
    gaps, edits = alone(editing.underruns, material.song(SONG), material.marks(SONG), 300)
    yield "Playback during five minutes of edits", f"{gaps} underruns in {edits} edits"


def hour(material: Material) -> Rows:
    picture = alone(canvas.first_picture_seconds, material.song(HOUR))
    memory = alone(editing.long_session_gigabytes, material.song(HOUR), material.marks(HOUR))
    yield "An hour of stereo WAV: first picture; editing, playing and exporting", f"{picture:.1f} s; {memory:.2f} GB"
    yield "An hour of MP3: first picture", f"{alone(canvas.first_picture_seconds, material.mp3(HOUR)):.1f} s"


GROUPS = {
    g.__name__: g for g in (iterations, strokes, refits, separating, debleeding, podcast, smoothness, playback, hour)
}


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir()) / "sepeditor-speed")
    options = parser.parse_args()
    material = Material(options.data, options.work)
    for seconds in CLIP, SONG, 10 * SONG, HOUR:
        alone(material.song, seconds)  # Linux starts a child's peak memory at its parent's.
    with null_sink() as sink:
        os.environ.update(sink.environment, QT_QPA_PLATFORM="offscreen", SEPEDITOR_HOME=sink.environment["HOME"])
        print("| What | Measured |\n|---|---|")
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
