"""Making stems to start from: running a splitter, and summing stems that came with no mixture.

What is made here is kept in the user's data folder, since projects refer to it.
"""

import hashlib
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.engine.tracks import at_rate
from sepeditor.errors import Cancelled, InputError, MethodError, SepeditorError
from sepeditor.files.atomic import replacing_all
from sepeditor.files.audio.reading import open_audio
from sepeditor.files.folders import data_folder
from sepeditor.files.names import file_names, safe_name
from sepeditor.files.paths import PathLike, cause
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.splitter import Splitter

_BLOCK = 1 << 18


def weights_folder(splitter: Splitter) -> Path:
    """Where a splitter's weights are downloaded to."""
    return data_folder() / "weights" / safe_name(splitter.name)


def has_weights(splitter: Splitter, folder: Path) -> bool:
    with _blaming(splitter):
        return splitter.has_weights(folder)


def download_weights(splitter: Splitter, folder: Path, control: Control) -> None:
    """Only once the user has agreed to the splitter's `licence`."""
    with _blaming(splitter):
        splitter.download(folder, control)


def identity(project: Project) -> str:
    """Equal for two projects that separate the same audio."""
    return f"{project.tracks[0].fingerprint}-{project.tracks[0].stream}"


def split(splitter: Splitter, audio: Recording, which: str, weights: Path, control: Control) -> dict[str, Path]:
    """The files of a splitter's stems, by source. It runs once for the same weights and audio `identity`."""
    if not has_weights(splitter, weights):
        raise InputError(f"the weights of {splitter.name} are not in {weights}")
    stamps = sorted((str(file), file.stat().st_size) for file in weights.glob("*"))
    folder = _folder(splitter.name, which, stamps)
    paths = [folder / name for name in file_names(list(splitter.stems), ".wav")]
    if not all(path.is_file() for path in paths):
        _write(paths, _checked_blocks(splitter, audio, weights, control), audio.rate, audio.channels)
    return dict(zip(splitter.stems, paths, strict=True))


def sum_stems(paths: Sequence[PathLike], control: Control) -> Path:
    """A file that holds the stems' sum, at their highest rate. It is named after their folder."""
    files = [open_audio(path, control.part(0, 0).report) for path in paths]
    rate, channels = max(file.rate for file in files), max(file.channels for file in files)
    for file in files:
        if file.channels not in (1, channels):
            raise InputError(f"{file.path}: it has {file.channels} channels, and another stem has {channels}")
    stems = [at_rate(file, rate) for file in files]
    length = max(stem.length for stem in stems)
    folder = _folder("mixture", sorted(file.fingerprint for file in files))
    target = folder / f"{safe_name(Path(files[0].path).parent.name or 'mixture')}.wav"

    def blocks() -> Iterator[Array]:
        for step in control.steps(-(-length // _BLOCK)):
            start, stop = step * _BLOCK, min((step + 1) * _BLOCK, length)
            yield sum((stem.read(start, stop) for stem in stems), np.zeros((1, channels, stop - start), np.float32))

    if not target.is_file():
        _write([target], blocks(), rate, channels)
    return target


def _folder(kind: str, *contents: object) -> Path:
    return data_folder() / "stems" / f"{safe_name(kind)}-{hashlib.sha256(ascii(contents).encode()).hexdigest()[:16]}"


def _checked_blocks(splitter: Splitter, audio: Recording, weights: Path, control: Control) -> Iterator[Array]:
    done, name = 0, splitter.name
    with _blaming(splitter):
        for given in splitter.split(audio, weights, control):
            block = np.asarray(given, np.float32)
            if block.ndim != 3 or block.shape[:2] != (len(splitter.stems), audio.channels):
                raise MethodError(f"the splitter {name!r} gave a block of the shape {block.shape}")
            if not np.isfinite(block).all():
                raise MethodError(f"the splitter {name!r} gave samples that are not finite")
            if (done := done + block.shape[2]) > audio.length:
                break
            control.report(done / audio.length)
            yield block
    if done != audio.length:
        raise MethodError(f"the splitter {name!r} gave {done:,} samples of {audio.length:,}")


def _write(paths: Sequence[Path], blocks: Iterable[Array], rate: int, channels: int) -> None:
    """All of the files, from (files, channels, samples) blocks, or none."""
    try:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        with replacing_all(paths) as targets, ExitStack() as stack:
            sounds = [
                stack.enter_context(
                    soundfile.SoundFile(t.fileno(), "w", rate, channels, "FLOAT", format="RF64", closefd=False)
                )
                for t in targets
            ]
            for block in blocks:
                for sound, samples in zip(sounds, block, strict=True):
                    sound.write(samples.T)
    except (OSError, soundfile.SoundFileError) as error:
        raise InputError(f"{paths[0].parent}: cannot be written: {cause(error)}") from error


@contextmanager
def _blaming(splitter: Splitter) -> Iterator[None]:
    try:
        yield
    except (Cancelled, SepeditorError):
        raise
    except (Exception, SystemExit) as error:
        logging.getLogger(__name__).info("Splitter %s failed", splitter.name, exc_info=True)
        reason = "there is not enough memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
        raise MethodError(f"the splitter {splitter.name!r} failed: {reason}") from error
