# SPDX-License-Identifier: GPL-3.0-or-later
"""The faults of simulated radios, and presets made from their data sheets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import defaults
from ..checks import real, whole

Mask = tuple[tuple[float, float], ...]

# AD9361 data sheet: carriers in Hz, and the phase noise there in degrees rms.
_AD9361_JITTER = (0.8e9, 2.4e9, 5.5e9), (0.13, 0.37, 0.59)
# The data sheet gives only that total. This corner is a usual synthesiser's loop bandwidth.
_LOOP_BANDWIDTH_HZ = 1e5
# Samples between a transmitter block and the antenna: in the flowgraph, and beyond it.
FLOWGRAPH_SAMPLES = 32_768
# A Pluto has four buffers, and gr-iio's sink has nearly two more before it than another sink.
_PLUTO_SAMPLES, _B210_SAMPLES = 4 * 32_768 + 58_368, 32_768
_OPTIONAL = "image_db", "leak_db", "backoff_db"
_LIMITS = {
    "ppm": (0, 99),
    "clock_spread_ppm": (0, 500),
    "drift_ppm_per_s": (0, 100),
    "image_db": (-200, 0),
    "leak_db": (-200, 40),
    "backoff_db": (-40, 100),
    "smoothness": (0.5, 100),
    "phase_deg": (-180, 180),
    "droop_db": (0, 6),
    "memory_s": (0, 1),
    "buffer_s": (0, 10),
}


@dataclass(frozen=True)
class Radio:
    """What is wrong with each radio. The default is a perfect one.

    ppm: each oscillator's error, within ± this. It counts only where radios run free; elsewhere
        they are taken as aligned, apart from the scenario's offsets.
    clock_spread_ppm: each transmitter's sample clock is off by up to this, and its carrier is not.
    drift_ppm_per_s: each transmitter's oscillator drifts by up to this, either way.
    phase_noise: a mask of (offset in Hz, dBc/Hz) points, for the transmitters and the receiver.
    image_db, leak_db: a transmitter's IQ image and carrier leak, over its signal.
    backoff_db, smoothness: how far its Rapp amplifier is driven below saturation, on average.
    bits: of the converters at both ends, whose full scale is 14 dB above the mean power.
    phase_deg: how far the amplifier turns the phase in deep saturation.
    droop_db, memory_s: how far its gain sags at full load, and the time constant of that.
    buffer_s: how long a sample waits in buffers, from a transmitter block to the antenna. Like
        `ppm`, it counts only where radios run free.
    """

    ppm: float = 0.0
    clock_spread_ppm: float = 0.0
    drift_ppm_per_s: float = 0.0
    phase_noise: Mask = ()
    image_db: float | None = None
    leak_db: float | None = None
    backoff_db: float | None = None
    smoothness: float = defaults.SMOOTHNESS
    bits: int | None = None
    phase_deg: float = 0.0
    droop_db: float = 0.0
    memory_s: float = 2e-5
    buffer_s: float = 0.0

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if (value := getattr(self, name)) is not None or name not in _OPTIONAL:
                real(name, value, low, high)
        if self.backoff_db is None and (self.phase_deg or self.droop_db):
            raise ValueError("phase_deg and droop_db are an amplifier's, so they need backoff_db")
        if self.bits is not None:
            object.__setattr__(self, "bits", whole("bits", self.bits, 2, 22))
        object.__setattr__(self, "phase_noise", _checked_mask(self.phase_noise))

    @property
    def makeup_gain(self) -> float:
        """What a steady signal loses in the amplifier, and the simulator gives back."""
        if self.backoff_db is None:
            return 1.0
        drive, order = 10 ** (-self.backoff_db / 20), 2 * self.smoothness
        compression = max(drive, 1) * (1 + min(drive, 1 / drive) ** order) ** (1 / order)
        load = (drive / compression) ** 2
        return compression / (1 - load * (1 - 10 ** (-self.droop_db / 20)))

    def __str__(self) -> str:
        parts = {
            "sample clocks ±{:g} ppm": self.clock_spread_ppm or None,
            "drift ±{:.2g} ppm/s": self.drift_ppm_per_s or None,
            "phase noise from {:.0f} dBc/Hz": self.phase_noise[0][1] if self.phase_noise else None,
            "image {:g} dB": self.image_db,
            "leak {:g} dB": self.leak_db,
            "amplifiers {:g} dB below saturation": self.backoff_db,
            "phase distortion {:g}°": self.phase_deg or None,
            "droop {:g} dB": self.droop_db or None,
            "{} bits": self.bits,
        }
        return ", ".join(text.format(value) for text, value in parts.items() if value is not None)


def _checked_mask(points: Mask) -> Mask:
    try:
        levels = dict(points)
    except (TypeError, ValueError):
        raise ValueError(f"phase_noise is {points!r}; it must list (Hz, dBc/Hz) pairs") from None
    mask = sorted(
        (real("a phase noise offset", offset, 1e-3, 1e12), real("a phase noise level", db, -300, 0))
        for offset, db in levels.items()
    )
    if len(mask) < len(points):
        raise ValueError(f"phase_noise is {points!r}; each offset must come once")
    return tuple(mask)


def _ad9361(frequency: float, rate: float, buffered: int) -> Radio:
    jitter = math.radians(np.interp(frequency, *_AD9361_JITTER))
    # Flat to the corner and then 20 dB a decade: each side holds twice the flat part's power.
    level = 10 * math.log10(jitter**2 / (4 * _LOOP_BANDWIDTH_HZ))
    mask = (_LOOP_BANDWIDTH_HZ, level), (10 * _LOOP_BANDWIDTH_HZ, level - 20)
    delay = (FLOWGRAPH_SAMPLES + buffered) / real("rate", rate, 1, 1e12)
    return Radio(
        drift_ppm_per_s=0.2 / 3600,
        phase_noise=mask,
        leak_db=-50.0,
        bits=12,
        buffer_s=min(delay, _LIMITS["buffer_s"][1]),
    )


def pluto(frequency: float = defaults.FREQUENCY, rate: float = defaults.RATE) -> Radio:
    """A warm ADALM-Pluto at full power, on that carrier and at that sample rate."""
    return replace(_ad9361(frequency, rate, _PLUTO_SAMPLES), ppm=25.0, image_db=-45.0)


def b210(frequency: float = defaults.FREQUENCY, rate: float = defaults.RATE) -> Radio:
    """A USRP B210 on its own oscillator, on that carrier and at that sample rate."""
    return replace(_ad9361(frequency, rate, _B210_SAMPLES), ppm=2.0, image_db=-35.0)


# Each takes the carrier and the sample rate.
RADIOS: dict[str, Callable[..., Radio]] = {
    "ideal": lambda frequency=None, rate=None: Radio(),
    "pluto": pluto,
    "b210": b210,
}
