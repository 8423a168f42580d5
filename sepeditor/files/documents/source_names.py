"""Matching the names in a marks file to a project's sources."""

import re
from collections.abc import Sequence

from sepeditor.errors import InputError
from sepeditor.files.text import fold, quote
from sepeditor.project import edits
from sepeditor.project.document import Project


class SourceNames:
    """A project that gains sources as they are named, if it is separating."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self._declared: dict[str, int] | None = None

    def declare(self, names: Sequence[str]) -> None:
        """Take a file's own list of sources. From here on no others may be named."""
        names, declared = [_clean(name) for name in names], {}
        for name in names:
            # Names that the list itself tells apart by case stay apart.
            free = {s.name: s.id for s in self.project.sources if s.name == name or s.name not in names}
            found = _match(name, free)
            found = self._of_track(name) if found is None else found
            declared[name] = self._add(name) if found is None else found
        self._declared = declared

    def find(self, name: str) -> int | None:
        """The id of the source of this name, in any letter case. A track's name stands for its source."""
        known = self._declared or {source.name: source.id for source in self.project.sources}
        found = _match(_clean(name), known)
        return self._of_track(_clean(name)) if found is None and not self._declared else found

    def knows(self, name: str) -> bool:
        """Whether `find` has a source of this name, or several."""
        try:
            return bool(name) and self.find(name) is not None
        except InputError:
            return True

    def _of_track(self, name: str) -> int | None:
        return _match(name, {track.name: track.source for track in self.project.tracks if track.source is not None})

    def source_id(self, name: str) -> int:
        """Like `find`, but a new name makes a new source where that is allowed."""
        if (found := self.find(name)) is not None:
            return found
        if self._declared:
            raise InputError(f'the source {quote(name)} is not in the file\'s "sources" ({", ".join(self._declared)})')
        return self._add(_clean(name))

    def _add(self, name: str) -> int:
        if self.project.source_per_track:
            known = ", ".join(source.name for source in self.project.sources)
            raise InputError(f"there is no source {quote(name)} among the tracks ({known})")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise InputError(f"the name {quote(name)} holds a control character")
        self.project = edits.add_source(self.project, name)
        return self.project.sources[-1].id


def _clean(name: str) -> str:
    return name.encode(errors="replace").decode().strip()


def _match(name: str, known: dict[str, int]) -> int | None:
    if name in known:
        return known[name]
    alike = [other for other in known if fold(other) == fold(name)]
    alike = alike or [other for other in known if fold(other).rstrip(".") == fold(name).rstrip(".")]
    if len({known[other] for other in alike}) > 1:
        raise InputError(f"{quote(name)} could be the source {alike[0]!r} or {alike[1]!r}")
    return known[alike[0]] if alike else None
