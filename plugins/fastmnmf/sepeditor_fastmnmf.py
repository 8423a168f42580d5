"""FastMNMF2 (Sekiguchi and others, IEEE/ACM TASLP 2020), as a wrapper round pyroomacoustics.

The library takes a whole recording and returns sounds, not a model, so here the stems themselves are the model.
"""

import threading

import numpy as np

from sepeditor.api import InputError, Parameter, Separator, Stft, read_spectra

MOST_SAMPLES = 2**25
"""Over all channels and stems: about two minutes of three stereo sources."""

_global_random_state = threading.Lock()


class FastMnmf2(Separator):
    name = "fastmnmf2"
    summary = "Tells sources apart by where they stand in the room; marks only say which stem is which"
    parameters = (
        Parameter("iterations", 30, "More is slower, and usually cleaner.", 1, 500),
        Parameter("components", 8, "How many spectra each source is built from.", 1, 64),
    )

    def fit(self, scene, earlier, control):
        audio, count = scene.audio, len(scene.project.sources)
        longest = MOST_SAMPLES // (audio.channels * count)
        if audio.length > longest:
            raise InputError(f"{self.name} holds everything in memory: it takes at most {longest // audio.rate} s here")
        stft = Stft.lasting(0.093, audio.rate, overlap=2)
        frames = stft.frames(0, audio.length)
        spectra = read_spectra(audio, stft, frames)
        images = _separate(spectra, count, scene.parameters, control)
        images += (spectra - images.sum(0)) / count
        order = _match(images, scene.silence(stft.times(frames), stft.frequencies))
        yield {"stems": stft.inverse(images[order], 0, audio.length)}

    def render(self, scene, model, start, stop):
        return model["stems"][..., start:stop]


def _separate(spectra, count, parameters, control):
    """(sources, channels, frames, bins), from (channels, frames, bins)."""
    from pyroomacoustics.bss import fastmnmf2  # It is slow to import, and every plugin is loaded at start-up.

    images = np.zeros((count, *spectra.shape), np.complex64)
    # A dead channel makes the library's matrices singular, so it is left out. So do twin channels and digital
    # silence, which noise 80 dB down cures.
    peaks = np.abs(spectra).max((1, 2))
    live = peaks > 1e-6 * peaks.max()
    if not live.any():
        return images
    observed = spectra[live].transpose(1, 2, 0).astype(complex)
    level = np.sqrt(np.mean(np.abs(observed) ** 2))
    observed = np.pad(observed / level, ((0, max(0, 4 * live.sum() - len(observed))), (0, 0), (0, 0)))
    observed += 1e-4 * np.random.default_rng(0).standard_normal((*observed.shape, 2)) @ [1, 1j]
    steps = control.steps(-(-parameters["iterations"] // 10))  # The library calls back every ten iterations.
    with _global_random_state:
        before = np.random.get_state()  # noqa: NPY002 (the library draws from the global generator)
        np.random.seed(0)  # noqa: NPY002
        try:
            found = fastmnmf2(
                observed,
                count,
                parameters["iterations"],
                parameters["components"],
                mic_index="all",
                callback=lambda _: next(steps, None),
            )
        finally:
            np.random.set_state(before)  # noqa: NPY002
    images[:, live] = level * found.transpose(3, 0, 1, 2)[:, :, : spectra.shape[1]]
    return images


def _match(images, silence):
    """The order of stems that leaves the least sound where the marks say that there is none."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.einsum("stf,itf->si", silence, np.abs(images).sum(1)))[1]
