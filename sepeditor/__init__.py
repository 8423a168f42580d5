"""Separate sounds and remove microphone bleed by painting on spectrograms.

The names in `__all__` are the Python interface, and `sepeditor.api` is that for plugins. All else is private.
"""

from typing import TYPE_CHECKING, Any

from sepeditor.errors import InputError, MethodError, SepeditorError

if TYPE_CHECKING:
    from sepeditor._scripting import Project, debleed, repair, separate

__version__ = "0.1.0"
__all__ = ["InputError", "MethodError", "Project", "SepeditorError", "__version__", "debleed", "repair", "separate"]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # Or a type checker would accept any name.

    def __getattr__(name: str) -> Any:
        """Every start of the program imports this package, so numpy and the engine wait until they are used."""
        if name not in __all__:
            raise AttributeError(f"module 'sepeditor' has no attribute {name!r}")
        from sepeditor import _scripting

        return getattr(_scripting, name)
