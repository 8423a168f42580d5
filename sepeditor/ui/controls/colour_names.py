"""Words for colours, so that a palette can be listed in a menu and read aloud."""

from collections.abc import Iterable

from PySide6.QtGui import QColor

from sepeditor.project.edits import unused_name

_HUES = {
    10: "red",
    40: "orange",
    56: "yellow",
    85: "lime",
    145: "green",
    178: "teal",
    202: "sky",
    220: "blue",
    240: "violet",
    275: "purple",
    300: "magenta",
    330: "pink",
}
"""By degrees round the colour wheel."""
_GREY_SATURATION = 0.12


def colour_names(colours: Iterable[str]) -> list[str]:
    """A distinct name for each colour: its hue's, with "light" or "dark" if an earlier colour has that hue too."""
    names: list[str] = []
    first_lightness: dict[str, float] = {}
    for colour in map(QColor, colours):
        hue = min(_HUES, key=lambda degrees: abs((degrees - colour.hsvHue() + 180) % 360 - 180))
        name = "grey" if colour.hsvSaturationF() < _GREY_SATURATION else _HUES[hue]
        if name in first_lightness:
            name = f"{'light' if colour.lightnessF() > first_lightness[name] else 'dark'} {name}"
        first_lightness[name] = colour.lightnessF()
        names.append(unused_name(name.capitalize(), names))
    return names
