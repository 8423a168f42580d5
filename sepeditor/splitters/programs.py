"""The splitter programs that a user may have, their models, and how each is called.

The flags and file names are those of Demucs 4 and audio-separator 0.47.
"""

import os
import re
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sepeditor.errors import InputError

INPUT, OUTPUT = "mix.wav", "stems"
"""The file that a program is given, and the folder that it writes to. Both are in its working folder."""


@dataclass(frozen=True)
class Program:
    """A command that splits one stereo file, and fetches its own weights."""

    command: str
    licence: str
    arguments: Callable[[str], list[str]]
    """For a model."""
    weights_option: str
    stem_in_name: re.Pattern[str]
    models: Mapping[str, str] = field(hash=False)
    """Those that are offered, the default first, each with what it gives. Any other can be named."""

    def find(self) -> str | None:
        """On the path, or installed beside us in an environment that is not activated."""
        found = shutil.which(self.command) or shutil.which(self.command, path=os.path.dirname(sys.executable))
        return found and os.path.abspath(found)


@dataclass(frozen=True)
class ProgramModel:
    """One of a program's models. It is named and described as a `Splitter` is."""

    program: Program
    model: str

    @property
    def name(self) -> str:
        return f"{self.program.command}:{self.model}"

    @property
    def title(self) -> str:
        return f"{self.program.models.get(self.model, self.model)}, by {self.program.command}"

    @property
    def summary(self) -> str:
        return self.program.models.get(self.model, f"A model of {self.program.command}")

    @property
    def licence(self) -> str:
        return self.program.licence

    def words(self, weights: Path | None) -> list[str]:
        """The command line. `weights` is a folder of the program's models, if it is not to use its own."""
        if (path := self.program.find()) is None:
            raise InputError(f"{self.program.command} is not installed, or not on the path")
        if weights and not weights.is_dir():
            raise InputError(f"{weights}: no such folder")
        folder = [f"{self.program.weights_option}={weights}"] if weights else []
        return [path, INPUT, *self.program.arguments(self.model), *folder]


DEMUCS = Program(
    "demucs",
    "Demucs states the MIT licence, and no terms for each model. Its author says that the weights are for research.",
    lambda model: [f"--name={model}", f"--out={OUTPUT}", "--float32"],
    "--repo",
    re.compile(r"(.+)"),
    {
        "htdemucs": "Four stems",
        "htdemucs_ft": "Four stems, finer and four times slower",
        "htdemucs_6s": "Six stems, with guitar and piano",
    },
)
AUDIO_SEPARATOR = Program(
    "audio-separator",
    "audio-separator states the MIT licence, and no terms for each model. It asks for credit to UVR for its models.",
    lambda model: [f"--model_filename={model}", f"--output_dir={OUTPUT}", "--output_format=WAV"],
    "--model_file_dir",
    re.compile(r"mix_\((.+?)\)_"),
    {
        "model_bs_roformer_ep_317_sdr_12.9755.ckpt": "Vocals and backing",
        "mel_band_roformer_karaoke_aufr33_viperx_sdr_10.1956.ckpt": "The lead vocal and the rest",
        "denoise_mel_band_roformer_aufr33_sdr_27.9959.ckpt": "Sound and noise",
        "dereverb_mel_band_roformer_anvuew_sdr_19.1729.ckpt": "Voice and reverb",
    },
)
PROGRAMS = {program.command: program for program in (DEMUCS, AUDIO_SEPARATOR)}
