# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio is asked to do, and the checks that name what it can do instead."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..checks import MAX_ANTENNAS, quantity
from ..errors import InputError

KINDS = ("usrp", "pluto", "soapy", "sim")
PLUTO_FACTORY_ADDRESS = "ip:192.168.2.1"
MAX_TEXT = 256
MAX_PPM = 100.0
MAX_GAIN = 200

Ranges = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Settings:
    """Frequencies are in Hz and gains in dB. None leaves a setting to its default."""

    kind: str
    freq: float
    rate: float
    # UHD's or SoapySDR's device arguments, or a libiio URI.
    device: str | None = None
    # A transmitter's default is its lowest. A receiver's is the middle of its range, up to 40 dB.
    gain: float | None = None
    antenna: str | None = None
    # The oscillator, with its leakage, sits this far above `freq`.
    lo_offset: float = 0.0
    clock_source: str | None = None
    time_source: str | None = None
    # How fast the radio's oscillator is known to run.
    ppm: float = 0.0
    # Samples in each of a Pluto's buffers.
    buffer_len: int = 32768
    # Whether a receiver keeps correcting its own I/Q imbalance. None is on for a Pluto.
    iq_tracking: bool | None = None
    # How many of its channels a receiver uses, from the first on. All get the same settings.
    rx_antennas: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", one_of("the radio", self.kind, KINDS))
        if self.freq is None:
            raise InputError("a radio needs a frequency; there is no default")
        within("the frequency", self.freq, [(1e3, 1e12)], "Hz")
        within("the sample rate", self.rate, [(1e3, 1e10)], "sps")
        within("the LO offset", self.lo_offset, [(-1e9, 1e9)], "Hz")
        within("the oscillator's error", self.ppm, [(-MAX_PPM, MAX_PPM)], "ppm")
        if self.gain is not None:
            within("the gain", self.gain, [(-MAX_GAIN, MAX_GAIN)], "dB")
        if self.rx_antennas not in range(1, MAX_ANTENNAS + 1):
            raise InputError(
                f"rx_antennas is {self.rx_antennas}; it must be from 1 to {MAX_ANTENNAS}"
            )
        if self.buffer_len not in range(1024, (1 << 20) + 1, 1024):
            raise InputError(
                f"buffer_len is {self.buffer_len}; it must be a multiple of 1024, up to {1 << 20}"
            )
        for name in ("device", "antenna", "clock_source", "time_source"):
            text = getattr(self, name) or ""
            if len(text) > MAX_TEXT or not (text.isascii() and text.isprintable()):
                raise InputError(
                    f"the {name.replace('_', ' ')} is {text[:40]!r}; "
                    f"it must be at most {MAX_TEXT} printable ASCII characters"
                )
            # Only SoapySDR's drivers have references with capitals in their names.
            if text and name.endswith("_source") and self.kind != "soapy":
                object.__setattr__(self, name, text.lower())
        if self.kind == "soapy" and not self.device:
            raise InputError("a SoapySDR radio needs a device address, such as driver=hackrf")

    @property
    def address(self) -> str:
        """What the driver is given. For a USRP, an empty address means the first one found."""
        if self.kind != "pluto":
            return self.device or ""
        device = self.device or PLUTO_FACTORY_ADDRESS
        return device if ":" in device else f"ip:{device}"


def within(name: str, value: float, ranges: Ranges, unit: str) -> float:
    """Returns the value if it lies in one of the ranges."""
    if any(low <= value <= high for low, high in ranges):
        return value
    if not ranges:
        raise InputError(
            f"{name} is {quantity(value, unit)}; the radio lists none that it can take"
        )
    # A radio may list hundreds of rates.
    nearest = sorted(ranges, key=lambda ends: min(abs(end - value) for end in ends))[:4]
    allowed = " or ".join(
        quantity(low, unit)
        if low == high
        else f"from {quantity(low, unit)} to {quantity(high, unit)}"
        for low, high in sorted(nearest)
    )
    more = ", among others" if len(ranges) > len(nearest) else ""
    raise InputError(f"{name} is {quantity(value, unit)}; it must be {allowed}{more}")


def one_of(name: str, value: str, choices: Sequence[str]) -> str:
    """Takes any case, and returns the name as `choices` has it."""
    if value in choices:
        return value
    for choice in choices:
        if choice.lower() == str(value).lower():
            return choice
    allowed = f"it must be one of {', '.join(choices)}" if choices else "there is none to choose"
    raise InputError(f"{name} is {value!r}; {allowed}")
