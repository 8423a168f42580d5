"""Small videos, and what a player would make of them."""

from fractions import Fraction

import av
import numpy as np

RATE = 48000
TIME = np.arange(RATE) / RATE
SWEEP = (0.3 * np.sin(2 * np.pi * (200 * TIME + 900 * TIME**2))).astype(np.float32)[None]


def make_video(path, *sounds, codec="pcm_s16le", picture_at=0.0, picture_codec="mpeg4", layout="mono", **more):
    """Each sound track is samples and the second at which they start. The picture lasts two seconds.

    `more` is the container's `format`, its `tags`, or properties of the picture's codec.
    """
    tags = more.pop("tags", {})
    flags = {"movflags": "use_metadata_tags"} if any(key.startswith("com.") for key in tags) else {}
    with av.open(str(path), "w", more.pop("format", None), container_options=flags) as out:
        out.metadata.update(tags)
        picture = out.add_stream(picture_codec, rate=25, **{"width": 16, "height": 16, **more})
        streams = [out.add_stream(codec, rate=RATE, layout=layout) for _ in sounds]
        packets = []
        for index in range(50):
            frame = av.VideoFrame.from_ndarray(np.full((24, 16), 4 * index, np.uint8), "yuv420p")
            frame.pts, frame.time_base = index + round(25 * picture_at), Fraction(1, 25)
            packets += picture.encode(frame)
        packets += picture.encode(None)
        for number, (stream, (samples, second)) in enumerate(zip(streams, sounds, strict=True), 1):
            stream.metadata["title"] = f"Microphone {number}"
            for start in range(0, samples.shape[1], 4800):
                frame = av.AudioFrame.from_ndarray(
                    samples[:, start : start + 4800].T.reshape(1, -1).copy(), "flt", layout
                )
                frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), round(second * RATE) + start
                packets += stream.encode(frame)
            packets += stream.encode(None)
        out.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def picture_packets(path):
    with av.open(str(path)) as video:
        return [bytes(packet) for packet in video.demux(video=0) if packet.size]


def place_of(sound, within):
    """The second at which mono `sound` starts in `within`."""
    size = sound.shape[1] + within.shape[1]
    match = np.fft.irfft(np.fft.rfft(within[0], size) * np.fft.rfft(sound[0], size).conj(), size)
    return ((match.argmax() + sound.shape[1]) % size - sound.shape[1]) / RATE
