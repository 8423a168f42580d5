"""The method picker, and controls made from the parameters that a method declares."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtWidgets import QFrame, QLineEdit, QWidget

from sepeditor.engine import registry
from sepeditor.errors import InputError
from sepeditor.project import edits
from sepeditor.project.document import Project, Value
from sepeditor.separators.base import Parameter, Separator
from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.buttons import Button, Check, CommandButton
from sepeditor.ui.controls.fields import Choice, Number
from sepeditor.ui.controls.layout import column, discard, framed, row, scrolling
from sepeditor.ui.controls.text import Label, Line, describe, sentence

_UNBOUNDED = 1e12
_PLAIN_NAMES = {
    "auto": "Automatic",
    "gem-ntf": "All channels jointly",
    "robust-nmf": "Learn from examples",
    "semantic-nmf": "Notes and noises",
    "instrument-nmf": "Follow the notes",
    "tcnmf": "Leakage from levels",
}
"""Of the built-in methods, by id. A plugin's goes by its id alone."""


class MethodPanel(QFrame):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._editor = context.editor
        self._method = Choice("Method", "Automatic uses whatever you give it, and is usually best")
        self._shown: tuple[str, str] | None = None
        self._setters: dict[Parameter, Callable[[Any], None]] = {}
        self._page, self._holder = QFrame(), column(margins=(12, 0, 12, 8))
        self._holder.addWidget(self._page)
        self._defaults = Button("Defaults", "Put every parameter back", self._restore, "link")
        top = row(
            self._method, CommandButton(context.commands["refit"], "Fit again"), margins=(8, 8, 8, 0), grow=self._method
        )
        self._holder.addLayout(row(self._defaults, None))
        self._holder.addStretch(1)
        self.setLayout(column(top, scrolling(self._holder), spacing=8))
        self._method.chosen.connect(
            lambda name: self._editor.edit("Choose method", lambda p: edits.set_method(p, name))
        )
        self._editor.project_changed.connect(self._show)

    def _show(self) -> None:
        project = self._editor.project
        if self._editor.session is None:
            return
        if self._shown != (project.job, project.method):
            self._shown, known = (project.job, project.method), registry.separators(project.job)
            missing = [] if project.method in known else [(project.method, f"{project.method} (not installed)")]
            self._method.offer([*((name, _method_title(name)) for name in known), *missing])
            self._build(known.get(project.method))
        self._method.show_value(project.method)
        given = project.parameters()
        self._defaults.setVisible(bool(given and project.method in registry.separators(project.job)))
        for parameter, show in self._setters.items():
            try:
                show(parameter.parse(given.get(parameter.name, parameter.default)))
            except InputError:  # The fit reports it.
                show(parameter.default)

    def _build(self, separator: Separator | None) -> None:
        discard(self._page)
        self._setters = {}
        summary = sentence(separator.summary) if separator and separator.summary else ""
        layout = column(Label(summary, "muted", wrap=True), spacing=3)
        for parameter in separator.parameters if separator else ():
            title = _title(parameter)
            field, self._setters[parameter] = self._field(parameter, title)
            field.setFixedWidth(130)
            name = Line(title)
            layout.addSpacing(8)
            layout.addLayout(row(name, field, grow=name))
            layout.addWidget(Label(sentence(parameter.help) + _range_text(parameter), "caption", wrap=True))
        self._page = framed(layout)
        self._holder.insertWidget(0, self._page)

    def _field(self, parameter: Parameter, title: str) -> tuple[QWidget, Callable[[Any], None]]:
        """A control, and what shows a value in it."""
        change, default = partial(self._change, parameter), parameter.default
        if isinstance(default, bool):
            check = Check("On")
            describe(check, title, parameter.help)
            check.clicked.connect(lambda: change(check.isChecked()))
            return check, check.setChecked
        if parameter.choices:
            choice = Choice(title, parameter.help, [(name, name) for name in parameter.choices])
            choice.chosen.connect(change)
            return choice, choice.show_value
        if isinstance(default, str):
            line = QLineEdit()
            describe(line, title, parameter.help)
            line.editingFinished.connect(lambda: change(line.text()))
            return line, line.setText
        low, high = max(parameter.low, -_UNBOUNDED), min(parameter.high, _UNBOUNDED)
        number = Number(title, parameter.help, low, high, 0 if isinstance(default, int) else 9)
        if isinstance(default, float):
            number.setSingleStep(10 ** math.floor(math.log10(abs(default) / 2 or 0.1)))
        number.setSuffix(_suffix(parameter))
        if parameter.low == 0:
            number.setSpecialValueText(parameter.zero)
        number.valueChanged.connect(change)
        return number, number.show_value

    def _change(self, parameter: Parameter, given: Value) -> None:
        def change(project: Project) -> Project:
            value = parameter.parse(given)
            return edits.set_parameter(project, parameter.name, None if value == parameter.default else value)

        if parameter in self._setters:  # A field that is being taken away may still report.
            self._editor.edit(f"Change {_title(parameter)[:1].lower()}{_title(parameter)[1:]}", change)

    def _restore(self) -> None:
        project = self._editor.project
        others = tuple(setting for setting in project.settings if setting[0] != project.method)
        self._editor.apply(replace(project, settings=others), "Restore defaults")


def _title(parameter: Parameter) -> str:
    return parameter.label or parameter.name.replace("_", " ").replace("-", " ").capitalize()


def _suffix(parameter: Parameter) -> str:
    return parameter.unit if parameter.unit in ("", "%", "°") else f" {parameter.unit}"


def _range_text(parameter: Parameter) -> str:
    """Such as " From 0 (automatic) to 64 dB, usually automatic." Empty for anything but a number."""
    if isinstance(parameter.default, bool | str):
        return ""
    unit, zero = _suffix(parameter), parameter.zero[:1].lower() + parameter.zero[1:]
    low = f"0 ({zero})" if zero and parameter.low == 0 else f"{parameter.low:g}"
    if math.isfinite(parameter.high):
        bounds = f"{f'from {low}' if math.isfinite(parameter.low) else 'up'} to {parameter.high:g}{unit}"
    else:
        bounds = (
            f"from {low}{'' if zero and parameter.low == 0 else unit} up"
            if math.isfinite(parameter.low)
            else "any number"
        )
    usual = zero if zero and parameter.default == 0 else f"{parameter.default:g}{unit}"
    aside = f" 0 is {zero}." if zero and parameter.low < 0 else ""
    return f" {sentence(f'{bounds}, usually {usual}')}{aside}"


def _method_title(name: str) -> str:
    return f"{_PLAIN_NAMES[name]} ({name})" if name in _PLAIN_NAMES else name
