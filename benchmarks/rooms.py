"""Players in a row in a simulated room, heard by close microphones or by one stereo pair."""

from dataclasses import dataclass

import numpy as np
import pyroomacoustics as pra
from pyroomacoustics.directivities import Cardioid, DirectionVector
from scipy.signal import fftconvolve

from sepeditor.dsp.arrays import Array

SWAY_AXIS = np.array([0.8, 0.3, 0.5])


@dataclass(frozen=True)
class Room:
    size: tuple[float, float, float]  # metres
    rt60: float  # seconds; the tail ends at the 30th reflection
    spacing: float  # metres between players
    distance: float  # metres from player to microphone


HALL = Room((22, 14, 5), 1.0, 2.0, 0.5)  # the room of Carabias-Orti et al.
STUDIO = Room((7, 5, 3), 0.35, 1.2, 0.3)
PAIR_DISTANCE = 2.5  # metres from the row of players
PAIR_HEIGHT = 0.6  # metres above them


def _seats(count: int, room: Room, rng: np.random.Generator) -> Array:
    width, depth, _ = room.size
    offsets = (np.arange(count) - (count - 1) / 2) * room.spacing
    seats = np.array([width / 2 + 0.13, depth * 0.4, 1.3]) + np.outer(offsets, [1, 0, 0])
    return seats + rng.uniform(-1, 1, (count, 3)) * [0, 0.4, 0.2]


def _shoebox(room: Room, rate: int) -> pra.ShoeBox:
    absorption, order = pra.inverse_sabine(room.rt60, room.size)
    return pra.ShoeBox(room.size, fs=rate, materials=pra.Material(absorption), max_order=min(order, 30))


def record(dry: Array, rate: int, room: Room, rng: np.random.Generator, sway_cm: int = 0) -> Array:
    """(microphones, sources, samples): what a cardioid in front of each player hears of each source."""
    count, length = dry.shape
    seats = _seats(count, room, rng)
    stops = np.arange(-sway_cm, sway_cm + 1)
    images = np.zeros((count, count, length))
    for j, seat in enumerate(seats):
        box = _shoebox(room, rate)
        for centimetres in stops:
            box.add_source(seat + SWAY_AXIS * centimetres / 100)
        facing = [Cardioid(DirectionVector(270, 90)) for _ in seats]
        box.add_microphone_array(
            pra.MicrophoneArray((seats + np.array([0, room.distance, 0])).T, rate, directivity=facing)
        )
        box.compute_rir()
        position = sway_cm * np.sin(2 * np.pi * np.arange(length) / rate / rng.uniform(4, 9) + rng.uniform(0, 6))
        for k, centimetres in enumerate(stops):
            share = np.clip(1 - np.abs(position - centimetres), 0, 1)
            for i in range(count):
                images[i, j] += fftconvolve(dry[j] * share, box.rir[i][k])[:length]
    return images


def record_pair(dry: Array, rate: int, room: Room, rng: np.random.Generator, spacing: float, angle: float) -> Array:
    """(sources, 2, samples): what two cardioids hear, `spacing` metres and `angle` degrees apart."""
    seats, box = _seats(len(dry), room, rng), _shoebox(room, rate)
    for seat in seats:
        box.add_source(seat)
    places = seats.mean(0) + np.array([[side * spacing / 2, PAIR_DISTANCE, PAIR_HEIGHT] for side in (-1, 1)])
    facing = [Cardioid(DirectionVector(270 + side * angle / 2, 90)) for side in (-1, 1)]
    box.add_microphone_array(pra.MicrophoneArray(places.T, rate, directivity=facing))
    box.compute_rir()
    return np.array([[fftconvolve(x, mic[j])[: len(x)] for mic in box.rir] for j, x in enumerate(dry)])
