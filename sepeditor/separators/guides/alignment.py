"""Measuring how a guide differs from its recording in delay, gain and bandwidth, from a few loud passages."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.errors import InputError
from sepeditor.project.recording import Recording, read_spectra
from sepeditor.separators.base import Control
from sepeditor.separators.guides.aligned import WINDOW_SECONDS, CompletedGuide, ShiftedGuide
from sepeditor.separators.guides.background import TRUE_QUADRATURE, quadrature_sums

PASSAGE_SECONDS = 1.5
PROBED_PASSAGES = 48
MEASURED_PASSAGES = 8
MAX_DELAY_SECONDS = 2.0
PEAK_SAMPLES = 32
"""How far to either side of the correlation's peak its fraction of a sample is interpolated from."""
SILENT_DB = -100.0
"""A guide whose loudest passage is this far under the recording's is silent."""
FAINT_DB = -40.0
"""One this far under may be only the splitter's residue of a source that is absent, and need not match."""
MIN_AGREEMENT = 0.3
"""The mean cosine of the phase difference, above which a guide belongs to the recording."""
MIN_PEAK_SIGMAS = 15.0
"""So does one with a correlation peak this high, as a true stem has even when it is buried."""
WORTHWHILE_AGREEMENT = 0.01
"""What a delay must add to the agreement before it is applied."""
MODE_SHARE = 0.2
"""The gain is the middle of the narrowest range of level ratios that holds this share of the guide."""
GAIN_TOLERANCE_DB, GAIN_TOLERANCE_WIDTHS = 0.3, 2.0
"""A gain is applied if it is over the first, plus so many times the width of that range."""
MAX_MODE_WIDTH_DB = 1.0
"""A wider range means that the source never stands alone, so a quiet guide may be quiet by right."""
LEAST_SQUARES_TOLERANCE, LEAST_SQUARES_SIGMAS = 0.15, 4.0
"""Then a least-squares gain is applied if it is further from 1 than the first, plus so many standard errors."""
LOWEST_CUTOFF_HZ = 3000.0
CUTOFF_DROP_DB = 30.0
CUTOFF_WIDTH = 0.1
"""A cutoff is a lasting drop of the guide against the recording, within this share of its frequency."""


class SilentGuide(InputError):
    """There is nothing in it to align."""


def align_guide(audio: Recording, guide: Recording, control: Control) -> Recording:
    """The guide, which is at the audio's rate, with the audio's timing, level, channels, bandwidth and length.

    One that needs no change is returned itself. One that is silent, or of other audio, raises `InputError`.
    """
    size = round(PASSAGE_SECONDS * audio.rate)
    starts, level_db = _loud_passages(audio, guide, size, control.part(0, 0.5))
    if level_db < SILENT_DB:
        raise SilentGuide("the guide is silent")
    stft = Stft.lasting(WINDOW_SECONDS, audio.rate, overlap=2)
    channels = guide.channels if guide.channels == audio.channels else 1
    lag, sigmas = _correlation_peak(audio, guide, starts, size, control.part(0.5, 0.75))
    runs = [stft.frames(start - round(lag), start - round(lag) + size) for start in starts]

    def spectra(recording: Recording, delay: float = 0.0) -> Array:
        control.report(0.75)
        shifted = ShiftedGuide(recording, channels, audio.length, delay)
        return np.concatenate([read_spectra(shifted, stft, run) for run in runs], 1)

    mixture = spectra(audio)
    tried = {delay: spectra(guide, delay) for delay in dict.fromkeys((0, round(lag), lag))}
    agreements = {delay: _agreement(own, mixture) for delay, own in tried.items()}
    best = max(map(abs, agreements.values()))
    delay = next(delay for delay in tried if abs(agreements[delay]) >= best - WORTHWHILE_AGREEMENT)
    gain, cutoff = 1.0, None
    if best >= MIN_AGREEMENT or sigmas >= MIN_PEAK_SIGMAS:
        gain = float(np.sign(agreements[delay])) * (1 if level_db < FAINT_DB else _gain(tried[delay], mixture))
        cutoff = _cutoff(tried[delay], mixture, stft)
    elif level_db < FAINT_DB:
        delay = 0
    else:
        raise InputError(
            "the guide does not match the recording: it is of other audio, at another speed, "
            f"or more than {MAX_DELAY_SECONDS:g} s out of step"
        )
    control.report(1.0)
    if (channels, audio.length, delay, gain) != (guide.channels, guide.length, 0, 1):
        guide = ShiftedGuide(guide, channels, audio.length, delay, gain)
    return CompletedGuide(guide, audio, cutoff) if cutoff or channels != audio.channels else guide


def _loud_passages(audio: Recording, guide: Recording, size: int, control: Control) -> tuple[list[int], float]:
    """The first samples of the guide's loudest passages, and the level of its loudest against the audio's, in dB.

    Passages are probed evenly. Only if all of those are faint is the rest read too.
    """

    def energy(recording: Recording, start: int) -> float:
        return float(np.square(recording.read(start, start + size), dtype=float).mean())

    every = range(0, min(guide.length, audio.length + round(MAX_DELAY_SECONDS * audio.rate)), size)
    probed = every[:: max(1, -(-len(every) // PROBED_PASSAGES))]
    energies = {probed[index]: energy(guide, probed[index]) for index in control.part(0, 0.5).steps(len(probed))}
    reference = max((energy(audio, start) for start in probed[:: max(1, len(probed) // MEASURED_PASSAGES)]), default=0)
    if max(energies.values(), default=0) <= reference * 10 ** (FAINT_DB / 10):
        energies = {every[index]: energy(guide, every[index]) for index in control.part(0.5, 1).steps(len(every))}
    loudest = sorted(energies, key=lambda start: -energies[start])[:MEASURED_PASSAGES]
    if not loudest or not energies[loudest[0]]:
        return [], -np.inf
    return sorted(loudest), 10 * np.log10(energies[loudest[0]] / (reference + 1e-30))


def _correlation_peak(
    audio: Recording, guide: Recording, starts: list[int], size: int, control: Control
) -> tuple[float, float]:
    """How many samples late the guide is, and that peak's height in standard deviations of the correlation.

    The cross-spectrum is whitened, as in GCC-PHAT, but less so where the guide holds next to nothing.
    """
    from scipy import fft

    reach = round(MAX_DELAY_SECONDS * audio.rate)
    length, taper = fft.next_fast_len(size + 2 * reach, True), np.hanning(size).astype(np.float32)
    cross = np.zeros(length // 2 + 1, complex)
    for index in control.steps(len(starts)):
        start = starts[index]
        own, heard = guide.read(start, start + size), audio.read(start - reach, start + size + reach)
        if len(own) != len(heard):
            own, heard = own.mean(0, keepdims=True), heard.mean(0, keepdims=True)
        product = (fft.rfft(heard, length) * fft.rfft(own * taper, length).conj()).sum(0).astype(complex)
        magnitude = np.abs(product)
        cross += product / (magnitude + 1e-3 * magnitude.mean() + 1e-300)
    signed = fft.irfft(cross, length)
    correlation = np.abs(signed[: 2 * reach + 1])
    peak = int(correlation.argmax())
    near = np.arange(-PEAK_SAMPLES, PEAK_SAMPLES + 1)
    fractions = np.linspace(-0.5, 0.5, 51)
    between = np.sinc(fractions[:, None] - near) @ signed.take(peak + near, mode="wrap")
    sigmas = correlation[peak] / (np.sqrt(np.mean(correlation**2)) + 1e-300)
    return float(reach - peak - fractions[np.abs(between).argmax()]), float(sigmas)


def _agreement(own: Array, mixture: Array) -> float:
    """The mean cosine of the phase difference between two spectra, weighted by the root of the first's magnitude."""
    weights, cross = np.sqrt(np.abs(own)), own * mixture.conj()
    return float((weights * cross.real / (np.abs(cross) + 1e-30)).sum() / (weights.sum() + 1e-30))


def _gain(own: Array, mixture: Array) -> float:
    """The gain that makes the guide as loud as the mixture in the bins where its source stands alone."""
    magnitudes = np.abs(own).ravel().astype(float)
    loud = magnitudes > 0.1 * np.sqrt(np.mean(magnitudes**2))
    ratios_db = 20 * np.log10(magnitudes[loud] / (np.abs(mixture).ravel()[loud] + 1e-30))
    order = ratios_db.argsort()
    shares = (magnitudes[loud] ** 1.5)[order].cumsum()
    percentiles = np.interp(np.linspace(0, shares[-1], 101), shares, ratios_db[order])
    span = round(100 * MODE_SHARE)
    widths = percentiles[span:] - percentiles[:-span]
    mode_db, width_db = percentiles[widths.argmin() + span // 2], widths.min()
    doubtful = mode_db < 0 and width_db > MAX_MODE_WIDTH_DB
    if doubtful or abs(mode_db) < GAIN_TOLERANCE_DB + GAIN_TOLERANCE_WIDTHS * width_db:
        return _least_squares_gain(own, mixture)
    return float(10 ** (-mode_db / 20))


def _least_squares_gain(own: Array, mixture: Array) -> float:
    """The gain that leaves least of the mixture, or 1 unless the guide is a true stem and surely needs it.

    A mask's gain would come out too high, since a mask also lets through what it has not told apart.
    """
    energy = np.sum(np.abs(own) ** 2, dtype=float)
    gain = float(np.sum((own * mixture.conj()).real, dtype=float) / energy)
    rest = mixture - gain * own
    standard_error = np.sqrt(np.sum(np.abs(own * rest).astype(float) ** 2)) / energy
    across, expected = quadrature_sums(gain * own, rest)
    sure = abs(abs(gain) - 1) > LEAST_SQUARES_TOLERANCE + LEAST_SQUARES_SIGMAS * standard_error
    return abs(gain) if sure and across > TRUE_QUADRATURE * expected else 1.0


def _cutoff(own: Array, mixture: Array, stft: Stft) -> float | None:
    """The frequency above which the guide was cut off while the mixture goes on, if there is one."""
    powers = np.array([(np.abs(spectra) ** 2).sum((0, 1), dtype=float) for spectra in (own, mixture)])
    from_bin_up = np.pad(powers[:, ::-1].cumsum(1)[:, ::-1], [(0, 0), (0, 1)])

    def share(first: Array | int, last: Array | int) -> Array:
        """The guide's power over the mixture's, from some bins up to others."""
        own_power, mixture_power = (sums[first] - sums[last] for sums in from_bin_up)
        return own_power / (mixture_power + 1e-300)

    edges = np.flatnonzero(stft.frequencies >= LOWEST_CUTOFF_HZ)
    edges = edges[edges * (1 + 2 * CUTOFF_WIDTH) < stft.bins]
    lows, highs = ((edges * factor).astype(int) for factor in (1 - CUTOFF_WIDTH, 1 + CUTOFF_WIDTH))
    below, above = share(lows, edges), share(highs, stft.bins)
    cut = (below > 10 ** (FAINT_DB / 10) * share(0, stft.bins)) & (above < below * 10 ** (-CUTOFF_DROP_DB / 10))
    if not cut.any():
        return None
    first = cut.argmax()
    bins = np.arange(lows[first], highs[first])
    return float(stft.frequencies[bins[share(bins, bins + 1) >= below[first] / 10][-1] + 1])
