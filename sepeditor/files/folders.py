"""Where the program keeps its own files. A folder may not exist yet: whoever writes there makes it."""

import os
from pathlib import Path

import platformdirs


def data_folder() -> Path:
    """What the user made, such as instrument models."""
    return _folder("data", platformdirs.user_data_path("sepeditor", appauthor=False))


def config_folder() -> Path:
    """Preferences."""
    return _folder("config", platformdirs.user_config_path("sepeditor", appauthor=False))


def state_folder() -> Path:
    """Logs and autosaves."""
    return _folder("state", platformdirs.user_state_path("sepeditor", appauthor=False))


def cache_folder() -> Path:
    """Decoded audio. The system's temporary folder will not do, as it is often held in memory."""
    return _folder("cache", platformdirs.user_cache_path("sepeditor", appauthor=False))


def _folder(name: str, usual: Path) -> Path:
    home = os.environ.get("SEPEDITOR_HOME")
    return Path(home).expanduser().absolute() / name if home else usual
