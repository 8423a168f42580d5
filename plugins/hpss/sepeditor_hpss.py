"""Harmonic-percussive separation by median filters (Fitzgerald, DAFx 2010)."""

from scipy.ndimage import median_filter

from sepeditor.api import Masker, Parameter


class Hpss(Masker):
    name = "hpss"
    summary = "Sustained sounds go to the first source, and hits to the second"
    parameters = (Parameter("length", 17, "How many frames a note lasts, and how many bins a hit covers.", 3, 63),)

    def weigh(self, scene, magnitudes):
        length = scene.parameters["length"]
        return [median_filter(magnitudes, shape) ** 2 for shape in ((length, 1), (1, length))]
