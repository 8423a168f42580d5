"""Scenes and peers' scores kept on disk, since rooms and PLCA take minutes."""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

HERE = Path(__file__).parent
DEFAULT_FOLDER = HERE.parent / "build" / "scenes"
_CODE = ("baselines", "field", "painter", "recordings", "rooms", "scenes", "scoring", "spectra")

Value = TypeVar("Value")


class Cache:
    """It starts afresh whenever the recordings, the seed or the code of the scenes and peers change."""

    def __init__(self, folder: Path, data: Path, seed: int) -> None:
        files = sorted((str(path), path.stat().st_mtime_ns) for path in data.resolve().rglob("*") if path.is_file())
        code = [(HERE / f"{name}.py").read_text() for name in _CODE]
        self._folder = folder / hashlib.sha256(repr((files, code, seed)).encode()).hexdigest()[:12]

    def get(self, name: str, make: Callable[[], Value]) -> Value:
        """The value kept under this name, or else what `make` gives, which is then kept."""
        path = self._folder / f"{name}.pickle"
        if path.exists():
            return pickle.loads(path.read_bytes())
        value = make()
        self._folder.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(pickle.dumps(value))
        unfinished.replace(path)
        return value
