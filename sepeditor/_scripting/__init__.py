"""The Python interface. Its public names are those of the package itself."""

from sepeditor._scripting.functions import debleed, repair, separate
from sepeditor._scripting.project import Project

__all__ = ["Project", "debleed", "repair", "separate"]
