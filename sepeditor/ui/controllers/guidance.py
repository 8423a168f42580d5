"""The line that suggests the next step."""

from PySide6.QtCore import QObject, Signal

from sepeditor.project.document import Project
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.controllers.painting import Tools
from sepeditor.ui.controls.text import decibels
from sepeditor.ui.jobs import features


class Guidance(QObject):
    changed = Signal(str)

    def __init__(self, context: AppContext, listening: Listening, tools: Tools) -> None:
        super().__init__(context.window)
        self._context, self._listening, self._tools = context, listening, tools
        self._first_heard: Project | None = None
        """The project as it was when the user first heard what the fit had done."""
        self._compared = False
        context.editor.opened.connect(self._reset)
        editor = context.editor
        watched = editor.project_changed, editor.source_changed, editor.error_changed
        for signal in (*watched, listening.changed, tools.changed, context.commands["changes"].toggled):
            signal.connect(self._follow)

    def _reset(self) -> None:
        self._first_heard, self._compared = None, False

    def _follow(self) -> None:
        project, listening = self._context.editor.project, self._listening
        per_track = features(project).source_per_track
        apart = per_track or any(source.soloed or source.muted for source in project.without_removals().sources)
        if self._first_heard is None and apart and (listening.playing or listening.failure):
            self._first_heard = project
        self._compared |= listening.comparing == "original" or "removed" in listening.versions.values()
        self.changed.emit(
            self._urgent_hint() or (self._next_debleeding_step if per_track else self._next_separating_step)()
        )

    def _urgent_hint(self) -> str:
        """What matters more than the next step."""
        key, status, listening = self._context.commands.key, self._context.editor.status, self._listening
        if status is None:
            return "Drop audio anywhere in this window, or open a demo."
        if status.error:
            return f"The fit failed. Undo the last edit ({key('undo')}), or pick another method."
        if listening.named:
            return f"You are hearing the version “{listening.named[0]}”. Press {key('next_version')} to go on."
        if listening.comparing != "result":
            what = "the original" if listening.comparing == "original" else "the sound before the last edit"
            if listening.comparing == "original" and listening.levels.matching_db:
                what += f" at {decibels(listening.levels.matching_db)}, as loud as the result"
            return f"You are hearing {what}. Press {key(listening.comparing)} to return to the result."
        if listening.component:
            return "You are hearing one component alone. Drag it to the source that it belongs to."
        if self._context.commands["changes"].isChecked():
            return f"With the last edit, a lane gained what is blue and lost what is orange. {key('changes')} hides it."
        if self._tools.settings.tool == "listen":
            return f"Drag a region. {key('play_selection')} plays only that, and {key('loop')} loops it."
        if self._tools.settings.tool == "select":
            return f"Click a mark to move or resize it. Right-click for more, or press {key('delete')} to delete it."
        if self._tools.settings.kind == "within":
            return self._next_removing_step()
        return ""

    def _next_removing_step(self) -> str:
        key, project = self._context.commands.key, self._context.editor.project
        if any(mark.kind == "within" for mark in project.marks):
            hear = f"Press {key('play')} to hear it gone, and {key('original')} to compare."
            return f"{hear} Find similar ({key('find_similar')}) looks for more. Then export ({key('export')})."
        if any(source.repair for source in project.sources):
            hear = f"Press {key('original')} to compare, or solo a repair to hear what it took."
            return f"{hear} Then export ({key('export')})."
        others = " Or separate sources, or start from stems." if whole_source(project) else ""
        return f"Cover a cough, a click or hum, and it is removed.{others}"

    def _next_separating_step(self) -> str:
        key, editor = self._context.commands.key, self._context.editor
        project = editor.project
        hinted = {mark.source for mark in project.marks} | {pin.source for pin in project.pins}
        fitted = [source for source in project.sources if not self._context.why_not_fitted(source.id)]
        unknown = [s for s in fitted if s.id not in hinted and not (s.instrument or s.examples)]
        if len(project.without_removals().sources) < 2:
            return f"Add a source for each sound that you want apart ({key('add_source')})."
        if not unknown and any(s.guide and s.id not in project.locked_ids for s in project.sources) and not hinted:
            return f"Solo a stem ({key('solo')}) and listen. On its lane, drag across a rest where something leaks in."
        if unknown and (self._first_heard is None or project.locked_stem_ids):
            source = next((s for s in unknown if s.id == editor.source), unknown[0])
            where = {"silent": "silent", "solo": "alone"}.get(self._tools.settings.kind, "playing")
            if hinted:
                listen = f"solo a source ({key('solo')}) and press {key('play')}"
                return f"If “{source.name}” is ever {where}, pick it and mark that too. Then {listen}."
            instrument = "" if self._context.why_unused("instruments") else " Or pick its instrument."
            return f"On the mixture, drag across a stretch where “{source.name}” is {where}.{instrument}"
        if self._first_heard is None and any(source.soloed for source in project.sources):
            return (
                f"Press {key('play')} to hear the source alone, and {key('original')} to compare it with the mixture."
            )
        if self._first_heard is None:
            return f"Solo a source ({key('solo')}) and press {key('play')} to hear it alone."
        if project.marks == self._first_heard.marks:
            return f"Hear something that does not belong? Take the brush ({key('brush')}) and paint it off that stem."
        return (
            f"Compare with before ({key('before')}), see what changed ({key('changes')}), or export ({key('export')})."
        )

    def _next_debleeding_step(self) -> str:
        key = self._context.commands.key
        if self._first_heard is None:
            return f"The bleed is found by itself. Solo a track ({key('solo')}) and press {key('play')} to hear it."
        if not self._compared:
            return f"Press {key('original')} to compare with the original, or switch a lane to Removed."
        return f"Hear what is in doubt ({key('next_place')}), and paint off bleed. Then export ({key('export')})."
