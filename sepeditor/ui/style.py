"""Dresses the application in the theme."""

from functools import cache

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtWidgets import QApplication, QWidget

from sepeditor.ui.theme import (
    ACCENT,
    BACKGROUND,
    BORDER,
    DANGER,
    DISABLED,
    HOVER,
    MUTED,
    ON_ACCENT,
    PANEL,
    RAISED,
    TEXT,
    WARNING,
)

_CHOSEN = "#27484d"
_CHEVRON_WIDTH = 14

# A widget picks a variant through its `look` property.
_SHEET = f"""
QMenuBar {{ background: {PANEL}; padding: 1px 4px; }}
QMenuBar::item {{ padding: 4px 9px; border-radius: 4px; background: none; }}
QMenuBar::item:selected {{ background: {HOVER}; }}
QMenu {{ background: {RAISED}; border: 1px solid {BORDER}; padding: 4px; }}
QMenu::item {{ padding: 4px 20px 4px 12px; border-radius: 4px; }}
QMenu::item:selected {{ background: {_CHOSEN}; color: {TEXT}; }}
QMenu::item:disabled {{ color: {DISABLED}; }}
QMenu::indicator, QMenu::icon {{ left: 6px; }}
QMenu::separator {{ height: 1px; background: {BORDER}; margin: 4px 8px; }}
QToolTip {{ background: {RAISED}; color: {TEXT}; border: 1px solid {BORDER}; padding: 5px; }}

QFrame[look=bottom] {{ border-top: 1px solid {BORDER}; }}
QFrame[look=rule] {{ background: {BORDER}; }}
QFrame[look=well] {{ background: {BACKGROUND}; border-radius: 6px; }}
QFrame[look=page] {{ background: {BACKGROUND}; }}
QFrame[look=popup] {{ background: {RAISED}; border: 1px solid {BORDER}; }}
QFrame[look=toast] {{ background: {HOVER}; border: 1px solid {DISABLED}; border-radius: 8px; }}
QFrame[look=card], QFrame[look=active] {{ border: 1px solid transparent; border-radius: 6px; }}
QFrame[look=card]:hover {{ background: {RAISED}; }}
QFrame[look=active] {{ background: {RAISED}; border-color: {DISABLED}; }}
QFrame[look=zone] {{ background: {PANEL}; border: 1px dashed {DISABLED}; border-radius: 12px; }}
QFrame[look=target] {{ background: {_CHOSEN}; border: 1px solid {ACCENT}; border-radius: 6px; }}

QLabel[look=muted] {{ color: {MUTED}; }}
QLabel[look=caption] {{ color: {MUTED}; font-size: 12px; }}
QLabel[look=warning] {{ color: {WARNING}; }}
QLabel[look=heading] {{ font-weight: 600; }}
QLabel[look=title] {{ font-size: 18px; font-weight: 600; }}
QLabel[look=brand] {{ font-size: 30px; font-weight: 600; }}
QLabel[look=clock] {{ font-size: 17px; }}
QLabel:disabled {{ color: {DISABLED}; }}

QPushButton, QToolButton {{ border: 1px solid transparent; border-radius: 5px; }}
QPushButton {{ background: {HOVER}; padding: 4px 12px; min-height: 18px; }}
QPushButton:hover {{ background: {BORDER}; }}
QToolButton {{ background: none; padding: 3px; }}
QToolButton:hover {{ background: {HOVER}; }}
QPushButton:disabled, QToolButton:disabled {{ color: {DISABLED}; }}
QPushButton::menu-indicator, QToolButton::menu-indicator {{ image: none; width: 0; }}
QPushButton[look=flat], QPushButton[look=segment], QPushButton[look=check] {{ background: none; }}
QPushButton[look=flat] {{ padding: 1px 6px; }}
QPushButton[look=segment] {{ color: {MUTED}; padding: 2px 9px; }}
QPushButton[look=segment]:disabled {{ color: {DISABLED}; }}
QPushButton[look=flat]:hover, QPushButton[look=segment]:hover {{ background: {HOVER}; }}
QPushButton:checked, QToolButton:checked, QPushButton[look]:checked {{ background: {_CHOSEN}; color: {TEXT}; }}
QPushButton[look]:checked:disabled {{ background: {RAISED}; color: {DISABLED}; }}
QPushButton[look=check], QPushButton[look=check]:checked {{ background: none; text-align: left; padding: 2px; }}
QPushButton[look=link] {{ background: none; color: {ACCENT}; padding: 3px 6px; }}
QPushButton[look=link]:disabled {{ color: {DISABLED}; }}
QPushButton[look=link]:hover {{ background: {HOVER}; }}
QPushButton[look=mute], QPushButton[look=solo] {{
    background: {BACKGROUND}; color: {MUTED}; padding: 1px 0; font-size: 11px; font-weight: 600;
}}
QPushButton[look=mute]:checked {{ background: {DANGER}; color: {ON_ACCENT}; }}
QPushButton[look=solo]:checked {{ background: {WARNING}; color: {ON_ACCENT}; }}
QPushButton[look=main], QPushButton:default, QToolButton[look=main], QToolButton[look=main]:checked {{
    background: {ACCENT}; color: {ON_ACCENT};
}}
QToolButton[look=main] {{ border-radius: 16px; }}
QPushButton[look=main]:hover, QPushButton:default:hover, QToolButton[look=main]:hover {{ background: #7ad8db; }}
QPushButton[look=main]:disabled, QPushButton:default:disabled {{ background: {RAISED}; color: {DISABLED}; }}
QPushButton:focus, QToolButton:focus {{ border-color: {TEXT}; }}

QLineEdit, QAbstractSpinBox, Choice {{
    background: {BACKGROUND}; border: 1px solid {BORDER}; border-radius: 5px; padding: 3px 6px; min-height: 18px;
}}
QLineEdit:disabled, QAbstractSpinBox:disabled {{ color: {DISABLED}; }}
QLineEdit:focus, QAbstractSpinBox:focus, Choice:focus {{ border-color: {ACCENT}; }}
Choice {{ combobox-popup: 0; }}
Choice::drop-down {{ border: none; width: 16px; }}
Choice QAbstractItemView {{ background: {RAISED}; border: 1px solid {BORDER}; border-radius: 0; }}
QAbstractItemView {{ background: {BACKGROUND}; border: 1px solid {BACKGROUND}; border-radius: 6px; }}
QAbstractItemView:focus {{ border-color: {DISABLED}; }}
QListView, QTreeView {{ outline: none; }}
QListView::item, QTreeView::item {{ padding: 3px; }}
QListView::item:selected, QTreeView::item:selected {{ background: {_CHOSEN}; color: {TEXT}; }}
QTableView {{ background: {PANEL}; border: none; gridline-color: {PANEL}; font-size: 11px; }}
QHeaderView, QTableCornerButton::section {{ background: {PANEL}; border: none; border-radius: 0; }}
QHeaderView::section {{ background: {PANEL}; border: none; padding: 2px 0; font-size: 11px; }}
QScrollArea {{ border: none; }}

QScrollBar {{ background: {PANEL}; border: none; }}
QScrollBar:vertical {{ width: 10px; }}
QScrollBar:horizontal {{ height: 10px; }}
QScrollBar::handle {{ background: {BORDER}; border-radius: 3px; margin: 2px; min-height: 24px; min-width: 6px; }}
QScrollBar::handle:horizontal {{ min-height: 6px; min-width: 24px; }}
QScrollBar::handle:hover {{ background: {DISABLED}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QSplitter::handle {{ background: {BORDER}; }}
QTabWidget::pane {{ border: none; }}
QTabBar {{ qproperty-drawBase: 0; outline: none; }}
QTabBar::tab {{ color: {MUTED}; padding: 7px 3px 5px; margin-left: 7px; border-bottom: 2px solid transparent; }}
QTabBar::tab:hover, QTabBar::tab:selected {{ color: {TEXT}; }}
QTabBar::tab:selected {{ border-color: {ACCENT}; }}
QTabBar::tab:focus {{ background: {HOVER}; }}
QProgressBar {{ background: {HOVER}; border: none; border-radius: 2px; min-height: 4px; max-height: 4px; }}
QProgressBar::chunk {{ background: {ACCENT}; border-radius: 2px; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
"""


def dress(application: QApplication) -> None:
    """The same look on every platform."""
    application.setStyle("Fusion")
    font = application.font()
    font.setPixelSize(13)
    application.setFont(font)
    role, palette = QPalette.ColorRole, QPalette(QColor(RAISED), QColor(PANEL))
    writing = role.WindowText, role.Text, role.ButtonText, role.HighlightedText
    colours = {role.Base: BACKGROUND, role.Highlight: _CHOSEN, role.PlaceholderText: MUTED, role.Link: ACCENT}
    for key, colour in (colours | dict.fromkeys(writing, TEXT)).items():
        palette.setColor(key, QColor(colour))
    for key in writing:
        palette.setColor(QPalette.ColorGroup.Disabled, key, QColor(DISABLED))
    application.setPalette(palette)


def dress_window(window: QWidget) -> None:
    """Call it once the window is built. Under a style sheet, Qt restyles a widget each time that it gets a parent."""
    window.setStyleSheet(_SHEET)


def set_look(widget: QWidget, look: str) -> None:
    """Pick one of the style sheet's variants."""
    if (widget.property("look") or "") != look:
        widget.setProperty("look", look)
        if widget.testAttribute(Qt.WidgetAttribute.WA_WState_Polished):
            widget.style().polish(widget)
            widget.update()


@cache
def icon(name: str, colour: str = TEXT, checked: str = ACCENT) -> QIcon:
    """One of the Material Design icons."""
    import qtawesome

    shades = {"color_on": checked, "color_on_active": checked, "color_on_disabled": DISABLED}
    return qtawesome.icon(f"mdi6.{name}", color=colour, color_disabled=DISABLED, **shades)


@cache
def chevron(height: int, density: float) -> QPixmap:
    """A drop-down's sign. It is kept as pixels, since every lane and card has some, and an icon is drawn as text."""
    picture = QPixmap(round(_CHEVRON_WIDTH * density), round(height * density))
    picture.setDevicePixelRatio(density)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        icon("chevron-down", MUTED).paint(painter, 0, 0, _CHEVRON_WIDTH, height)
    return picture


@cache
def dot(colour: str) -> QIcon:
    """A source's swatch."""
    picture = QPixmap(64, 64)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        painter.drawEllipse(QRectF(10, 10, 44, 44))
    swatch = QIcon(picture)
    swatch.addPixmap(picture, QIcon.Mode.Selected)
    return swatch
