"""Everything that a plugin may import. docs/plugins.md is the guide."""

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.errors import InputError
from sepeditor.headless.plugin_check import check_separator
from sepeditor.project.instrument import Instrument
from sepeditor.project.recording import read_spectra
from sepeditor.separators.base import Control, Doubt, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common.masker import Masker
from sepeditor.separators.splitter import Splitter

__all__ = [
    "Array",
    "Control",
    "Doubt",
    "Findings",
    "Fit",
    "InputError",
    "Instrument",
    "Masker",
    "Model",
    "Parameter",
    "Scene",
    "Separator",
    "Splitter",
    "Stft",
    "check_separator",
    "read_spectra",
]
