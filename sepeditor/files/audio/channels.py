"""Loudspeaker layouts. Audio is always held in WAV's order of channels."""

from collections.abc import Sequence

_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"

STANDARD_MASKS = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
"""What FLAC and Ogg take each number of channels to mean."""

_SURROUND_WEIGHT = 1.41
_VORBIS_ORDERS = {
    3: (0, 2, 1),
    5: (0, 2, 1, 3, 4),
    6: (0, 2, 1, 4, 5, 3),
    7: (0, 2, 1, 5, 6, 4, 3),
    8: (0, 2, 1, 6, 7, 4, 5, 3),
}


def is_standard_layout(mask: int | None, channels: int) -> bool:
    """Whether a mask is absent, or says what the number of channels implies. In 5.1, side and back are alike."""
    return mask in (None, 0, STANDARD_MASKS.get(channels), {5: 0x607, 6: 0x60F}.get(channels))


def vorbis_order(channels: int) -> list[int]:
    """For each channel of an Ogg file, its place in WAV's order."""
    return list(_VORBIS_ORDERS.get(channels, range(channels)))


def channel_mask(speakers: Sequence[str]) -> int | None:
    """The WAV mask for FFmpeg's names of channels, if there is one that has them in this order."""
    known = _SPEAKERS.split()
    bits = [1 << known.index(speaker) for speaker in speakers if speaker in known]
    return sum(bits) if len(bits) == len(speakers) and bits == sorted(set(bits)) else None


def loudness_weights(mask: int | None, channels: int, ambisonic: bool = False) -> list[float]:
    """ITU-R BS.1770's weight of each channel's power: none for the LFE, and 1.5 dB more for the pair at the sides.

    Where a layout has only a back pair, as 5.1 may, those are its surrounds. With no mask, it is the standard layout.
    """
    if ambisonic or channels <= 2:
        return [1.0] * channels
    mask = mask if mask and mask.bit_count() <= channels else STANDARD_MASKS.get(channels, 0)
    speakers = [name for bit, name in enumerate(_SPEAKERS.split()) if mask >> bit & 1]
    weights = dict.fromkeys(("SL", "SR") if "SL" in speakers else ("BL", "BR"), _SURROUND_WEIGHT) | {"LFE": 0.0}
    return [weights.get(name, 1.0) for name in speakers] + [1.0] * (channels - len(speakers))
