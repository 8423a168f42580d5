"""What the window remembers between runs."""

import json
import logging
from pathlib import Path
from typing import Any, TypeVar

from sepeditor.errors import InputError
from sepeditor.files.atomic import replacing
from sepeditor.files.folders import config_folder

T = TypeVar("T")
_RECENT = 10


class Preferences:
    """A JSON file. Whatever is damaged in it falls back to the default, and failing to write it stops nothing."""

    def __init__(self) -> None:
        self._path = config_folder() / "window.json"
        try:
            self._values: dict[str, Any] = dict(json.loads(self._path.read_bytes()))
        except (OSError, ValueError, TypeError):
            self._values = {}

    def get(self, key: str, default: T) -> T:
        """The stored value, if it has the default's type."""
        value = self._values.get(key)
        return value if isinstance(value, type(default)) else default

    def set(self, key: str, value: object) -> None:
        self._values[key] = value

    @property
    def recent(self) -> list[list[Path]]:
        """What was opened, newest first: each a project, a recording, or the tracks of a multitrack."""
        groups: list[Any] = self.get("recent", [])
        return [[Path(str(path)) for path in group] for group in groups if isinstance(group, list) and group]

    def note_recent(self, paths: list[Path]) -> None:
        paths = [path.absolute() for path in paths]
        groups = [paths, *(group for group in self.recent if group != paths)][:_RECENT]
        self.set("recent", [[str(path) for path in group] for group in groups])
        self.set("folder", str(paths[0].parent))
        self.save()

    def save(self) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as file:
                file.write(json.dumps(self._values, indent=1).encode())
        except (OSError, InputError):
            logging.getLogger(__name__).info("The preferences could not be saved", exc_info=True)
