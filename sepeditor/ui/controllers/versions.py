"""Named versions: keeping, hearing and returning to them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Signal

from sepeditor.engine.fitting import on_cores
from sepeditor.engine.result import Result
from sepeditor.engine.versions import lasting_model, version_result
from sepeditor.errors import SepeditorError
from sepeditor.project import edits, versions
from sepeditor.project.document import NamedVersion
from sepeditor.project.model import SavedModel
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.listening import Listening


class Versions(QObject):
    changed = Signal()
    """The versions, or which of them is being compared."""
    named = Signal(str)

    def __init__(self, context: AppContext, listening: Listening) -> None:
        super().__init__(context.window)
        self._context, self._listening = context, listening
        self.task = Background(self, "versions")
        self._results: dict[int, tuple[NamedVersion, Result]] = {}
        """Of the versions that have been heard, by the identity of their projects."""
        self._known: tuple[NamedVersion, ...] = ()
        self.unplayable: NamedVersion | None = None
        """The one that was last picked, if that failed. It can still be renamed and deleted."""
        editor = context.editor
        context.commands.bind(name_version=self.name_current, next_version=self.hear_next)
        editor.opened.connect(self.task.cancel)
        editor.project_changed.connect(self._follow)
        editor.progress_changed.connect(self._keep_models)
        context.canvas.edited.connect(self.task.cancel)
        listening.changed.connect(self.changed)

    @property
    def all(self) -> tuple[NamedVersion, ...]:
        return self._context.editor.project.named_versions

    @property
    def heard(self) -> NamedVersion | None:
        """The one that is being compared."""
        named = self._listening.named
        return next((v for v in self.all if named and self._cached(v) is named[1]), None)

    def name_current(self) -> None:
        name = edits.unused_name(f"Version {len(self.all) + 1}", (version.name for version in self.all))
        if self._context.editor.edit("Name a version", lambda project: versions.name_version(project, name)):
            self._keep_models()
            self.named.emit(name)

    def rename(self, name: str, new: str) -> None:
        self._context.editor.edit("Rename a version", lambda project: versions.rename_version(project, name, new))
        self.changed.emit()

    def remove(self, version: NamedVersion) -> None:
        """Undo leaves versions alone, so the notice offers the way back."""
        edit = partial(self._context.editor.edit, "Delete a version")
        if edit(lambda project: versions.remove_version(project, version.name)):
            remedy = "Put it back", lambda: edit(lambda project: versions.add_version(project, version))
            self._context.notices.show(f"The version “{version.name}” is deleted", "warning", remedy, topic="version")

    def hear(self, version: NamedVersion | None) -> None:
        """See and hear a version in place of the result, or with None the result again. Nothing is edited."""
        self.task.cancel()
        self.unplayable = None
        if version is None:
            self._listening.compare("result")
        else:
            self._with_result(version, partial(self._listening.compare_named, version.name))

    def hear_next(self) -> None:
        """After the last comes the result."""
        if self.all:
            self.hear((*self.all, None)[self.all.index(self.heard) + 1 if self.heard else 0])
        else:
            self._context.notices.show(
                f"No version is named yet. {self._context.commands.key('name_version')} names this one"
            )

    def return_to(self, version: NamedVersion) -> None:
        """As a step that can be undone."""

        def take(result: Result) -> None:
            self._listening.compare("result")
            self._context.editor.return_to(result, f"Return to “{version.name}”")

        self._with_result(version, take)

    def _cached(self, version: NamedVersion) -> Result | None:
        return self._results[id(version.project)][1] if id(version.project) in self._results else None

    def _with_result(self, version: NamedVersion, use: Callable[[Result], None]) -> None:
        current = self._context.editor.result

        def work(report: Report) -> tuple[Result, SavedModel | None]:
            assert current is not None
            with on_cores(report) as control:
                result, refitted = version_result(version, current, control)
            return result, lasting_model(result) if refitted else None

        def done(outcome: tuple[Result, SavedModel | None]) -> None:
            result, model = outcome
            if model:
                self._give_model(version, model)
                self._context.notices.show(f"“{version.name}” had no finished fit, so it was worked out from its marks")
            if any(other.project is version.project for other in self.all):
                self._results[id(version.project)] = version, result
                use(result)

        def failed(error: SepeditorError) -> None:
            self.unplayable = version
            self._listening.compare("result")
            self._context.complain(error)

        if (known := self._cached(version)) and current and known.tracks is current.tracks:
            use(known)
        else:
            self.task.run(work, done, failed)

    def _keep_models(self) -> None:
        """A version that was named in mid-fit gets that fit when it ends."""
        result = self._context.editor.result
        for version in (version for version in self.all if version.model is None):
            if result and result.fit and result.is_final and result.fit.is_of(version.project):
                self._give_model(version, lasting_model(result))

    def _give_model(self, version: NamedVersion, model: SavedModel) -> None:
        self._context.editor.edit("Keep a fit", lambda project: versions.with_model(project, version.project, model))

    def _follow(self) -> None:
        if self.all is self._known:
            return
        self._known, named = self.all, self._listening.named
        self._results = {id(v.project): self._results[id(v.project)] for v in self.all if self._cached(v)}
        if named and (heard := self.heard):
            self._listening.compare_named(heard.name, named[1])
        elif named:
            self._listening.compare("result")
        self.changed.emit()
