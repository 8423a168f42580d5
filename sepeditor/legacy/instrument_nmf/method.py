"""The method's rendering."""

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.common import bleed_masks
from sepeditor.legacy.dsp import nmf
from sepeditor.legacy.instrument_nmf.bases import GENERIC, note_bands, source_bases
from sepeditor.legacy.instrument_nmf.gains import source_spectra
from sepeditor.legacy.scene import Model, Scene, Separator
from sepeditor.project.instrument import Instrument


class InstrumentNmf(Separator):
    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        settings, bands, layout = scene.parameters, note_bands(scene.audio.rate), bleed_masks.layout_of(scene, model)
        bases = [
            source_bases(instrument, bands, settings["pitch_steps"], settings["flexible"])
            for instrument in _instruments(scene)
        ]

        def masks(times: Array, magnitudes: Array) -> Array:
            magnitudes = bands.sum(magnitudes)
            for block in nmf.frame_blocks(len(times), magnitudes[:, 0].size // 2):
                silence = scene.silence(times[block], bands.frequencies)
                present = bleed_masks.presence(layout, times[block], scene.audio.rate)
                spectra = source_spectra(
                    magnitudes[:, block],
                    model["panning"],
                    bases,
                    beta=settings["beta"],
                    steps=settings["iterations"],
                    present=None if present[layout.live].all() else present,
                    penalty=bleed_masks.penalty(silence) if silence.any() else None,
                )
                # A note's spectrum is fixed, so a mark on only some of its partials has to act on the result too.
                spectra *= 1 - silence
                shares = bleed_masks.wiener(model["panning"], layout.removable, spectra.reshape(len(bases), -1))
                magnitudes[:, block] = shares.reshape(-1, *spectra.shape[1:])
            return bands.spread(magnitudes)

        return bleed_masks.render_masked(scene, model, bands.stft, start, stop, masks)


def _instruments(scene: Scene) -> list[Instrument]:
    return [scene.instruments.get(source, GENERIC) for source in scene.project.source_ids]
