"""One job of a batch: what it reads, how it is run, and the receipt that shows it to be finished."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from sepeditor.engine.opening import new_project
from sepeditor.errors import InputError
from sepeditor.export.writing import ExportOptions, decoding_warnings, plan_export
from sepeditor.files.atomic import replacing
from sepeditor.files.audio.reading import read_full_fingerprint
from sepeditor.files.documents.projects import LoadedProject, is_project, load_project
from sepeditor.headless import offline
from sepeditor.headless.recipe import Recipe, audio_files, nested_stem_files, set_up
from sepeditor.project import edits
from sepeditor.separators.base import Control

RECEIPT = ".sepeditor-receipt.json"


@dataclass(frozen=True)
class Outcome:
    """How a job ended. Its messages are the cause of a failure, or warnings."""

    status: Literal["done", "skipped", "failed"]
    messages: tuple[str, ...] = ()


@dataclass(frozen=True)
class BatchJob:
    """A project to export, a recording to separate, or a folder of tracks to de-bleed. Paths are absolute."""

    name: str
    path: Path
    folder: Path
    """For its results."""
    recipe: Recipe = field(default_factory=Recipe)
    """A project ignores it, and a recording or a folder takes what applies to it."""
    options: ExportOptions = field(default_factory=ExportOptions)
    lower: bool = False

    def is_finished(self) -> bool:
        """Whether its results are there, whole, from the same input and options. It decodes no audio.

        Raises `InputError` if running it would overwrite the results of another input.
        """
        receipt = self._receipt()
        sizes = receipt.get("files")
        if not isinstance(sizes, dict) or not any((self.folder / name).exists() for name in sizes):
            return False
        if receipt.get("digest") == self._digest():
            with suppress(OSError):
                return all((self.folder / name).stat().st_size == size for name, size in sizes.items())
        elif receipt.get("input") != str(self.path):
            raise InputError(f"{self.folder} holds the results of {receipt.get('input')}; --force replaces them")
        return False

    def run(self, report: Callable[[float], None], threads: int) -> tuple[str, ...]:
        """Write the results and then the receipt. Gives warnings."""
        digest = self._digest()
        project, model, warnings = self._open(report)
        plan = plan_export(project, self.folder, self.options, protect=[self.path])
        result, later = offline.produce(plan, model, report, lower=self.lower, threads=threads)
        sizes = {path.name: path.stat().st_size for path in plan.paths}
        with replacing(self.folder / RECEIPT) as file:
            file.write(json.dumps({"input": str(self.path), "digest": digest, "files": sizes}, indent=1).encode())
        return *warnings, *plan.warnings, *later, *decoding_warnings(result), *result.findings.remarks

    def _open(self, report: Callable[[float], None]) -> LoadedProject:
        if is_project(self.path):
            return offline.open_project(self.path)
        project, warnings = new_project(self._tracks(), "debleed" if self.path.is_dir() else "separate")
        project, more, notes = set_up(project, recipe := self._own_recipe(), control=Control(report).part(0, 0))
        project = edits.with_whole_source(project) if recipe.fixes else project
        if not project.sources:
            raise InputError(
                f"there are no sources: give --source or --fix, or put {self.path.stem}.marks.json beside it"
            )
        return LoadedProject(project, None, warnings + more + notes)

    def _tracks(self) -> list[Path]:
        return audio_files(self.path) if self.path.is_dir() else [self.path]

    def _own_recipe(self) -> Recipe:
        if self.path.is_dir():
            recipe = replace(self.recipe, sources=(), positions=(), guides=(), stems=())
            recipe, start = replace(recipe, splitter=None, weights=None, download=False), self.path / "marks"
        else:
            recipe = self.recipe.without_tracks()
            start = self.path.with_name(f"{self.path.stem}.marks")
        beside = [path for ending in (".json", ".txt") if (path := Path(f"{start}{ending}")).exists()]
        return replace(recipe, marks=(*recipe.marks, *beside[:1]))

    def _digest(self) -> str:
        """Of the contents of every file that is read, and of the options."""
        if is_project(self.path):
            settings: list[Any] = [read_full_fingerprint(self.path)]
            settings += map(read_full_fingerprint, load_project(self.path).project.files())
        else:
            recipe = self._own_recipe()
            settings = [(path.name, read_full_fingerprint(path)) for path in self._tracks()]
            settings += [read_full_fingerprint(str(path)) for path in recipe.marks]
            settings += [(source, read_full_fingerprint(path)) for source, path in (*recipe.examples, *recipe.guides)]
            settings += map(read_full_fingerprint, nested_stem_files(recipe.stems))
            settings.append(replace(recipe, marks=(), examples=(), guides=()))
        return hashlib.sha256(ascii((settings, self.options, self.lower)).encode()).hexdigest()

    def _receipt(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if isinstance(receipt := json.loads((self.folder / RECEIPT).read_bytes()), dict):
                return receipt
        return {}
