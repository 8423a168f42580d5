"""Choosing what to export."""

import os
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QDialog, QLayout, QLineEdit, QListWidget, QWidget

from sepeditor.errors import InputError, SepeditorError
from sepeditor.export.writing import FORMATS, ExportOptions, ExportPlan, plan_export
from sepeditor.files.audio.video_trial import has_picture
from sepeditor.project.listening import has_moved_faders
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.buttons import Button, Check
from sepeditor.ui.controls.fields import Choice, source_options
from sepeditor.ui.controls.layout import column, form, framed, row, scrolling
from sepeditor.ui.controls.text import Label, clock, counted, describe, sentence
from sepeditor.ui.dialogs import questions
from sepeditor.ui.jobs import features
from sepeditor.ui.style import icon, set_look

_FORMAT_NAMES = {"ogg": "Ogg Vorbis"}
_RATES = (16_000, 22_050, 32_000, 44_100, 48_000, 88_200, 96_000, 192_000)
_TARGETS = {
    -14: ", streaming",
    -16: ", podcasts",
    -18: "",
    -19: ", mono podcasts",
    -23: ", EBU R 128",
    -24: ", ATSC A/85",
}
_TRUE_PEAKS = (-1.0, -1.5, -2.0, -3.0, -0.1)


def may_replace(parent: QWidget, plan: ExportPlan) -> bool:
    """Ask before any file is replaced."""
    names = [path.name for path in plan.existing]
    listing = "\n".join([*names[:8], *(["…"] if names[8:] else [])])
    title = f"Replace {counted(len(names), 'file')} in “{plan.folder.name}”?"
    return not names or questions.ask(parent, title, listing, "Replace") is not None


class ExportDialog(QDialog):
    """It stays open until a running fit has ended, so that the files hold the finished result."""

    ready = Signal(object, object)
    """The plan, and the result to write."""

    def __init__(self, context: AppContext, folder: Path, project_file: Path | None) -> None:
        super().__init__(context.window)
        self.setWindowTitle("Export audio")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._context, self._protect = context, [project_file] if project_file else []
        self._agreed: ExportPlan | None = None
        self._failed_before, self._beside = False, folder.parent
        self._names = QListWidget()
        self._names.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        describe(self._names, "Files that will be written")
        self._summary = Label("", "muted", wrap=True)
        self._export = Button("Export", "", self._agree)
        self._choices = framed(row(self._contents(), self._encoding(folder), spacing=24))
        buttons = row(self._summary, Button("Cancel", "", self.reject), self._export, spacing=8, grow=self._summary)
        self.setLayout(column(self._choices, buttons, margins=20, spacing=16, grow=self._choices))
        self._export.setDefault(True)
        self._export.setFocus()
        self.resize(780, 450)
        # Planning looks at the disk, which is too slow for every letter that is typed.
        self._typing = QTimer(self, singleShot=True, interval=250)
        self._typing.timeout.connect(self._preview)
        self._folder.textChanged.connect(lambda: self._typing.start())
        for check in self.findChildren(Check):
            check.toggled.connect(self._preview)
        for choice in self.findChildren(Choice):
            choice.chosen.connect(self._preview)
        context.editor.opened.connect(self.reject)
        context.editor.progress_changed.connect(self._proceed)
        context.editor.error_changed.connect(self._reconsider)
        self._preview()

    def done(self, result: int) -> None:
        self._agreed = None
        super().done(result)

    def _contents(self) -> QWidget:
        project = self._context.editor.project
        separating = features(project).stems
        parts = (
            [(s.id, s.name) for s in project.sources if not s.repair]
            if separating
            else enumerate(t.name for t in project.tracks)
        )
        self._parts = {key: Check(name) for key, name in parts}
        self._taken: dict[int, Check] = {}
        self._tick(True)
        # What a repair took is seldom wanted, so it waits to be ticked.
        self._taken = {s.id: Check(s.name, "What this repair took") for s in project.sources if s.repair}
        self._blend = Check("The blend as heard", "Every source through its gain, mute and solo")
        self._blend.setChecked(has_moved_faders(project))
        self._removed = Check(
            "What the faders take out" if separating else "What was removed",
            "The mixture less the blend" if separating else "A file of the bleed taken out of each ticked track",
        )
        self._without = Check("Everything but", "All the other sources together")
        self._left_out = Choice("The source to leave out", "", source_options(project))
        self._left_out.show_value(self._context.editor.source)
        self._left_out.chosen.connect(lambda: self._without.setChecked(True))
        heading = Label("Stems" if separating else "Cleaned tracks", "heading")
        every = Button("All", "Tick every one", lambda: self._tick(True), "link")
        none = Button("None", "Tick none", lambda: self._tick(False), "link")
        parts_area = scrolling(column(*self._parts.values(), *self._taken.values(), None, spacing=2))
        self._aligned = Check(
            "Align the tracks", "Write all on one timeline and at one rate, not each as it was recorded"
        )
        self._video = Check(
            "The video, with this sound",
            "A copy with the ticked sources as its sound" if separating else "A copy with its sound tracks cleaned",
        )
        extras = self._blend, self._removed, row(self._without, self._left_out, grow=self._left_out), self._video
        top = row(heading, None, every, none, spacing=0)
        also = Label("Also", "heading")
        side = framed(column(top, parts_area, self._aligned, 6, also, *extras, spacing=4, grow=parts_area))
        self._aligned.setVisible(len({(t.offset, t.drift, t.gaps, t.rate, t.length) for t in project.tracks}) > 1)
        self._video.setVisible(any(map(has_picture, {track.path for track in project.tracks})))
        side.setFixedWidth(270)
        return side

    def _encoding(self, folder: Path) -> QWidget:
        preferences, selection = self._context.preferences, self._context.canvas.selection
        self._format = Choice("Format", "", [(name, _FORMAT_NAMES.get(name, name.upper())) for name in FORMATS])
        self._format.show_value(name if (name := preferences.get("format", "")) in FORMATS else "wav")
        self._depth = Choice("Bit depth", "Only float holds levels above full scale. 16 bits are dithered.")
        self._offer_depths()
        if (depth := preferences.get("depth", "")) in FORMATS[self._format.value]:
            self._depth.show_value(depth)
        self._format.chosen.connect(self._offer_depths)
        rates = [(rate, f"{rate / 1000:g} kHz") for rate in _RATES]
        self._rate = Choice("Sample rate", "", [(None, "Same rate"), *rates])
        targets = [(lufs, f"{lufs} LUFS{use}".replace("-", "−")) for lufs, use in _TARGETS.items()]
        self._loudness = Choice(
            "Loudness", "One gain for all files keeps their balance", [(None, "As it is"), *targets]
        )
        limits = [(limit, f"Peaks to {limit:g} dBTP".replace("-", "−")) for limit in _TRUE_PEAKS]
        self._true_peak = Choice("True-peak limit", "The gain stops here, even if that is short of the target", limits)
        self._true_peak.setEnabled(False)
        self._loudness.chosen.connect(lambda: self._true_peak.setEnabled(self._loudness.value is not None))
        spans = [(None, f"Everything, {clock(self._context.editor.project.duration)}")]
        chosen = [((s.start, s.end), f"Selection, {clock(s.start)} to {clock(s.end)}") for s in (selection,) if s]
        self._span = Choice("Range", "To export a part, first drag along the ruler", [*spans, *chosen])
        self._folder = QLineEdit(str(folder))
        describe(self._folder, "Folder", "It is made if it is not there")
        browse = Button("Browse…", "", self._browse)
        fields: dict[str, QWidget | QLayout] = {
            "Format": row(self._format, self._depth, self._rate),
            "Loudness": row(self._loudness, self._true_peak),
            "Range": self._span,
            "Folder": row(self._folder, browse, grow=self._folder),
        }
        return framed(column(form(fields), 6, Label("Files", "heading"), self._names, grow=self._names))

    def _tick(self, ticked: bool) -> None:
        for check in (*self._parts.values(), *self._taken.values()):
            check.setChecked(ticked)

    def _offer_depths(self) -> None:
        depths = [(d, "32-bit float" if d == "float" else f"{d}-bit") for d in FORMATS[self._format.value]]
        self._depth.offer(depths or [(None, "Lossy")])
        self._depth.setEnabled(bool(depths))

    def _browse(self) -> None:
        typed = Path(self._folder.text())
        if folder := questions.folder_to_use(self, "Export to", str(typed if typed.is_dir() else typed.parent)):
            self._folder.setText(str(folder))

    def _plan(self) -> ExportPlan:
        editor, folder = self._context.editor, self._folder.text().strip()
        if editor.progress is None and not self._finished:
            raise InputError("there is no finished result to export, as the fit failed")
        if not folder:
            raise InputError("choose a folder")
        ticked = tuple(key for key, check in self._parts.items() if check.isChecked())
        taken = tuple(key for key, check in self._taken.items() if check.isChecked())
        separating = features(editor.project).stems
        options = ExportOptions(
            sources=ticked + taken if separating else taken or None,
            tracks=None if separating else ticked,
            blend=self._blend.isChecked(),
            without=(self._left_out.value,) if self._without.isChecked() else (),
            removed=self._removed.isChecked(),
            format=self._format.value,
            depth=self._depth.value,
            span=self._span.value,
            aligned=self._aligned.isChecked(),
            video=self._video.isChecked(),
            rate=self._rate.value,
            loudness=self._loudness.value,
            true_peak=None if self._loudness.value is None else self._true_peak.value,
        )
        return plan_export(editor.project, self._beside / os.path.expanduser(folder), options, protect=self._protect)

    def _preview(self) -> ExportPlan | None:
        self._typing.stop()
        self._names.clear()
        try:
            plan = self._plan()
        except SepeditorError as error:
            self._say(sentence(str(error)), "warning")
            self._export.setEnabled(False)
            return None
        existing, status = plan.existing, self._context.editor.status
        for place, path in enumerate(plan.paths):
            self._names.addItem(f"{path.name}  (replaces a file)" if path in existing else path.name)
            sign = icon("alert-outline", theme.WARNING) if path in existing else icon("waveform", theme.MUTED)
            self._names.item(place).setIcon(sign)
        stale = ["The last fit failed, so this is the result before it"] if status and status.error else []
        moved, heard = has_moved_faders(plan.project), plan.options.blend or plan.options.video
        unheard = ["Stems and tracks ignore gain, mute and solo: tick “The blend as heard”"] * (moved and not heard)
        warnings = [*stale, *unheard, *plan.warnings[:2]]
        facts = [f"{counted(len(plan.paths), 'file')}, up to {plan.size / 1e6:,.1f} MB"]
        facts += ["The blend has your gain, mute and solo; stems and tracks do not"] * (moved and plan.options.blend)
        self._say(" ".join(map(sentence, [*facts, *warnings])), "warning" if warnings else "muted")
        self._export.setEnabled(True)
        return plan

    def _say(self, text: str, look: str) -> None:
        self._summary.setText(text)
        set_look(self._summary, look)

    def _agree(self) -> None:
        plan = self._preview()
        if plan and may_replace(self, plan):
            self._context.preferences.set("format", plan.options.format)
            self._context.preferences.set("depth", plan.options.depth or "")
            self._agreed, self._failed_before = plan, self._fit_failed()
            self._wait(True)
            self._proceed()

    @property
    def _finished(self) -> bool:
        """A fit that fails may leave its draft as the result."""
        result = self._context.editor.result
        return bool(result and result.fit and result.fit.finished)

    def _fit_failed(self) -> bool:
        return bool(self._context.editor.status and self._context.editor.status.error)

    def _wait(self, waiting: bool) -> None:
        self._choices.setEnabled(not waiting)
        self._export.setEnabled(not waiting)

    def _proceed(self) -> None:
        plan, editor = self._agreed, self._context.editor
        if plan is None:
            return
        if editor.progress is not None:
            self._say(f"The export starts when the fit has finished: {editor.progress:.0%}", "muted")
        elif self._finished and (self._failed_before or not self._fit_failed()):
            self.accept()
            self.ready.emit(plan, editor.result)

    def _reconsider(self) -> None:
        """A fit has failed meanwhile, so the user must agree again."""
        self._agreed = None
        self._wait(False)
        self._preview()
