"""Score the installed splitters on the guided scenes, alone and corrected by the scenes' marks, in dB."""

import time
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import soundfile as sf

from benchmarks import field, product
from benchmarks.quality import figure, print_head, print_row
from benchmarks.recordings import data_parser
from benchmarks.scenes import Scene
from benchmarks.scoring import score
from sepeditor.dsp.arrays import Array
from sepeditor.engine import fitting
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators import guides

SCENES = {"spleeter": (field.vocal_rests, field.violin_guided), "deepfilternet": (field.speech_noise,)}
_VORBIS_BLOCK = 16384  # One long write crashes the encoder.


def corrected(scene: Scene) -> Array:
    """The stems of a scene of two sources, whose first has a guide."""
    project, audio = product.as_project(scene), ArrayRecording(scene.inputs["mix"], scene.rate)
    ((name, samples),) = scene.neural.items()
    with fitting.on_cores() as control:
        given = {project.source(name).id: guides.align_guide(audio, ArrayRecording(samples, scene.rate), control)}
        model = guides.fit_guides(audio, given, project, control)
        return guides.render_guides(audio, given, project, model, 0, audio.length)


def save(path: Path, samples: Array, rate: int) -> None:
    path.parent.mkdir(exist_ok=True)
    with sf.SoundFile(path, "w", rate, len(samples), compression_level=0.2) as file:
        for first in range(0, samples.shape[1], _VORBIS_BLOCK):
            file.write(samples[:, first : first + _VORBIS_BLOCK].T)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("weights", nargs="+", metavar="SPLITTER=FOLDER", help="where each splitter's weights are")
    parser.add_argument("--save", action="store_true", help="write their stems into the recordings' neural/ folder")
    options = parser.parse_args()
    installed = {point.name: point for point in entry_points(group="sepeditor.splitters") if point.name in SCENES}
    folders = {name: Path(folder) for name, _, folder in (word.partition("=") for word in options.weights)}
    if unknown := folders.keys() - installed.keys():
        parser.error(f"not installed: {', '.join(sorted(unknown))}")
    print_head("Splitter", "Scene", "Alone", "With the marks", "Treble", "Processor time over length")
    for name, folder in folders.items():
        splitter = installed[name].load()()
        for build in SCENES[name]:
            scene = build(options.data, np.random.default_rng(0))
            audio, began = ArrayRecording(scene.inputs["mix"], scene.rate), time.process_time()
            with fitting.on_cores() as control:
                stems = np.concatenate(list(splitter.split(audio, folder, control)), -1)
            pace = (time.process_time() - began) * audio.rate / audio.length
            if options.save:
                save(options.data / "neural" / f"{build.__name__}.ogg", stems[0], scene.rate)
            alone = score(lambda scene, stems=stems: stems, scene)
            marked = score(corrected, replace(scene, neural={splitter.stems[0]: stems[0]}))
            figures = map(figure, (alone.passes[0], marked.passes[0], marked.treble))
            print_row(f"`{name}`", build.__name__, *figures, figure(pace, 2))


if __name__ == "__main__":
    main()
