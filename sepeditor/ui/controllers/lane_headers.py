"""The edits that are made from the lanes' headers."""

from dataclasses import replace

from PySide6.QtCore import QObject

from sepeditor.project import edits
from sepeditor.project.document import Project, Role
from sepeditor.ui.context import AppContext


class HeaderEdits(QObject):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._editor, requests = context.editor, context.canvas.requests
        requests.mute.connect(self._mute)
        requests.solo.connect(self._solo)
        requests.role.connect(self._set_role)
        requests.ungroup.connect(self._ungroup)

    def _mute(self, source: int) -> None:
        self._editor.edit("Mute", lambda p: edits.change_source(p, source, muted=not p.source(source).muted))

    def _solo(self, source: int, adding: bool) -> None:
        def change(project: Project) -> Project:
            soloed = {other.id for other in project.sources if other.soloed}
            soloed = soloed ^ {source} if adding or soloed == {source} else {source}
            return replace(project, sources=tuple(replace(s, soloed=s.id in soloed) for s in project.sources))

        self._editor.edit("Solo", change)

    def _set_role(self, track: int, role: Role) -> None:
        self._editor.edit("Change role", lambda project: edits.change_track(project, track, role=role))

    def _ungroup(self, track: int) -> None:
        self._editor.edit("Ungroup track", lambda project: edits.group_track(project, track, None))
