"""Starting from another tool's stems, or from those of a splitter."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QMenu

from sepeditor.engine import splitting
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Tracks, open_tracks
from sepeditor.errors import SepeditorError
from sepeditor.headless.recipe import find_stems
from sepeditor.project import edits
from sepeditor.project.document import Project
from sepeditor.separators.base import Control
from sepeditor.separators.splitter import Splitter
from sepeditor.setup.first_sources import with_stems
from sepeditor.setup.guides import with_guides
from sepeditor.splitters import catalogue
from sepeditor.splitters.programs import ProgramModel
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.opening import Opening
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.buttons import add_entry
from sepeditor.ui.controls.notices import Remedy
from sepeditor.ui.controls.text import sentence, tooltip
from sepeditor.ui.dialogs import questions
from sepeditor.ui.jobs import features

_Guides = Mapping[str, Path]
_Adopt = Callable[[Project, _Guides, Tracks, Control], Project]
_ALIGNING_SHARE = 0.1
"""Of a splitter's progress."""
_CHOOSE, _DOWNLOAD = "Choose their folder…", "Agree and download"


class Stems(QObject):
    """The project changes only once every guide has been made, read and lined up."""

    def __init__(self, context: AppContext, saving: Saving, opening: Opening) -> None:
        super().__init__(context.window)
        self._context, self._saving, self._opening = context, saving, opening
        self.task = Background(self, "stems")
        context.commands.fill_with("stems", self.fill_menu)
        context.editor.opened.connect(self.task.cancel)

    def fill_menu(self, menu: QMenu) -> None:
        menu.setToolTipsVisible(True)
        add_entry(menu, "A folder of stems…", self._browse_folder)
        add_entry(menu, "Stem files…", self._browse_files)
        if self._recording:
            menu.addSeparator()
            offered = catalogue.splitters().values()
            for splitter in offered:
                entry = add_entry(menu, splitter.title or f"Split with {splitter.name}", partial(self.split, splitter))
                entry.setToolTip(
                    tooltip(f"{splitter.summary}. {splitter.licence}" if splitter.summary else splitter.licence)
                )
            menu.addSeparator()
            for splitter in offered:
                if isinstance(splitter, Splitter) and self._weights(splitter):
                    text = f"Other weights for {splitter.title or splitter.name}…"
                    add_entry(menu, text, partial(self._ask_for_weights, splitter))

    def split(self, splitter: catalogue.AnySplitter) -> None:
        """The first use asks about the weights and their terms."""
        if isinstance(splitter, ProgramModel):
            self._split_by_program(splitter)
            return
        try:
            splitter.check_installed()
        except SepeditorError as error:
            self._fail(error)
            return
        if folder := self._weights(splitter):
            self._run_splitter(splitter, folder)
        else:
            self._ask_for_weights(splitter)

    def start_from(self, paths: Sequence[Path]) -> None:
        """Files or folders of stems guide the open recording, or with none open, their own sum."""
        if (result := self._recording) is None:
            self._opening.open_stems(paths)
            return

        warnings: list[str] = []

        def find(control: Control) -> _Guides:
            guides, warnings[:] = find_stems(paths, result.project, result.audio, control)
            return guides

        remedy = "Open them by themselves", partial(self._opening.open_stems, paths)
        self._run("Start from stems", find, with_stems, 0.5, remedy, lambda: self._context.warn(warnings))

    def choose_guide(self, source: int) -> None:
        """Give one source a guide, or another one."""
        context = self._context
        title, folder = f"A stem to start {context.editor.project.source(source).name} from", str(self._saving.folder)

        def adopt(project: Project, guides: _Guides, tracks: Tracks, control: Control) -> Project:
            named = {project.source(source).name: guides[""]}  # It may have been renamed meanwhile.
            return edits.with_rest_source(with_guides(project, named, tracks, control))

        if paths := questions.files_to_open(context.window, title, folder, questions.AUDIO_FILES, several=False):
            self._run("Choose guide", lambda _: {"": paths[0]}, adopt, 1.0)

    def drop_guide(self, source: int) -> None:
        self._context.editor.edit("Drop guide", lambda project: edits.change_source(project, source, guide=None))

    @property
    def _recording(self) -> Result | None:
        """The open result, if it is of a recording that has stems."""
        editor = self._context.editor
        return editor.result if features(editor.project).stems else None

    @property
    def _weights_folders(self) -> dict[str, object]:
        return self._context.preferences.get("weights", {})

    def _browse_folder(self) -> None:
        if folder := questions.folder_to_use(self._context.window, "A folder of stems", str(self._saving.folder)):
            self.start_from([folder])

    def _browse_files(self) -> None:
        folder = str(self._saving.folder)
        if paths := questions.files_to_open(self._context.window, "Stem files", folder, questions.AUDIO_FILES):
            self.start_from(paths)

    def _weights(self, splitter: Splitter) -> Path | None:
        """The folder that the user chose, or else the downloaded one, if it holds a splitter's weights."""
        chosen = self._weights_folders.get(splitter.name)
        folders = [*([Path(chosen)] if isinstance(chosen, str) else []), splitting.weights_folder(splitter)]
        with suppress(SepeditorError):  # Running it says what is wrong.
            return next((folder for folder in folders if splitting.has_weights(splitter, folder)), None)
        return folders[0]

    def _split_by_program(self, model: ProgramModel) -> None:
        preferences, command = self._context.preferences, model.program.command
        agreed: list[str] = preferences.get("programs", [])
        if command not in agreed:
            text = f"It downloads a model's weights itself, if it does not have them yet.\n\n{model.licence}"
            if not questions.ask(self._context.window, f"Run {command}, which is installed?", text, "Agree and run"):
                return
            preferences.set("programs", [*agreed, command])
            preferences.save()
        self._run_splitter(model, None)

    def _ask_for_weights(self, splitter: Splitter) -> None:
        window, url, name = self._context.window, splitter.weights_url, splitter.title or splitter.name
        terms = sentence(splitter.licence or "their licence is not stated")
        text = f"{terms}\n\nThey can be downloaded from {url}" if url else terms
        answer = questions.ask(window, f"“{name}” needs a model's weights", text, _CHOOSE, *[_DOWNLOAD] * bool(url))
        if answer == _DOWNLOAD:
            self._run_splitter(splitter, splitting.weights_folder(splitter), download=True)
        elif answer and (folder := questions.folder_to_use(window, f"The weights for {name}", str(Path.home()))):
            self._run_splitter(splitter, folder)

    def _run_splitter(self, splitter: catalogue.AnySplitter, folder: Path | None, *, download: bool = False) -> None:
        if (result := self._recording) is None:
            return

        def make(control: Control) -> _Guides:
            which = splitting.identity(result.project)
            return catalogue.make_stems(splitter, result.audio, which, folder, control, download=download)

        def remember() -> None:
            if folder:
                self._context.preferences.set("weights", self._weights_folders | {splitter.name: str(folder)})
                self._context.preferences.save()

        remedy = (
            ("Other weights…", partial(self._ask_for_weights, splitter)) if isinstance(splitter, Splitter) else None
        )
        self._run(splitter.title or f"Split with {splitter.name}", make, with_stems, _ALIGNING_SHARE, remedy, remember)

    def _run(
        self,
        label: str,
        find: Callable[[Control], _Guides],
        adopt: _Adopt,
        aligning_share: float,
        remedy: Remedy | None = None,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        editor, result = self._context.editor, self._recording
        if result is None:
            return

        def work(report: Report) -> tuple[_Guides, Tracks]:
            guides, tracks = find(Control(report).part(0, 1 - aligning_share)), result.tracks
            if set(tracks.rewritten()) - {result.project.tracks[0].path}:  # Stems may have been made again.
                tracks = open_tracks(result.project)
            adopt(result.project, guides, tracks, Control(report).part(1 - aligning_share, 1))
            return guides, tracks

        def done(outcome: tuple[_Guides, Tracks]) -> None:
            # The project may have been edited meanwhile. The tracks keep the aligned guides, so this is quick.
            guides, tracks = outcome
            try:
                project = adopt(editor.project, guides, tracks, Control())
            except SepeditorError as error:
                self._fail(error)
                return
            if tracks is result.tracks:
                editor.apply(project, label)
            else:
                editor.reopen(project, label, tracks)
            then()

        self._context.notices.withdraw("stems")
        self.task.run(work, done, partial(self._fail, remedy=remedy))

    def _fail(self, error: SepeditorError, remedy: Remedy | None = None) -> None:
        self._context.notices.show(str(error), "error", remedy, topic="stems")
