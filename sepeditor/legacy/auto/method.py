"""The method's rendering."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto import rendering, saving
from sepeditor.legacy.auto.bands import SHORT, bands_for
from sepeditor.legacy.scene import Model, Scene, Separator

_RENDER_HOPS = 256


class Auto(Separator):
    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        fit = saving.unpack(model)
        stems = np.zeros((len(scene.project.sources), scene.audio.channels, stop - start), np.float32)
        step = _RENDER_HOPS * bands_for(scene.audio.rate, SHORT).stft.hop
        for ensemble in fit.ensembles:
            for first in range(start, stop, step):
                last = min(first + step, stop)
                part = rendering.render(scene, ensemble, fit.level, first, last)
                stems[..., first - start : last - start] += ensemble.share * fit.level * part
        return stems
