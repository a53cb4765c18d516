# SPDX-License-Identifier: GPL-3.0-or-later
"""Guards for the programs that GRC generates."""

import atexit
import contextlib
import os
import sys
from collections.abc import Callable
from types import TracebackType
from typing import Any

from .errors import InputError, RunError
from .stages import chain

# The drivers' words for a radio that is not there.
_NOT_FOUND = {"Unable to create context": "Pluto", "No devices found": "USRP"}
NO_FREQUENCY = (
    "no frequency was given; pass --freq, or set the Parameter block freq, to one that you may use"
)

_cleanups = contextlib.ExitStack()
atexit.register(_cleanups.close)


def at_exit(cleanup: Callable[[], Any]) -> None:
    """Like atexit.register, but it also holds when `brief_errors` ends the program."""
    _cleanups.callback(cleanup)


def required_carrier(freq: float, lowest: float = 1e6, highest: float = 8e9) -> int:
    """Returns `freq` in whole Hz. Ends the program with status 2 if it is 0 or out of range."""
    if freq == 0:
        problem = NO_FREQUENCY
    elif not lowest <= freq <= highest:
        problem = f"the frequency is {freq:g} Hz; it must be from {lowest:g} to {highest:g} Hz"
    else:
        return round(freq)
    print(f"error: {problem}", file=sys.stderr)
    raise SystemExit(2)


def check_pluto(rate: float, tx_gain: float | None = None, rx_gain: float | None = None) -> int:
    """Returns the rate in whole Hz, for gr-iio's Pluto blocks.

    Call it before they are made: a Pluto that refuses a gain keeps its previous one.
    """
    from .radio.drivers import gnuradio_is_old, needs_newer_gnuradio
    from .radio.pluto import RATES, TX_GAINS, warn_of_link_rate
    from .radio.settings import within

    # Their sink was 24 dB too weak until 3.10.4, and 3.10.5.0 lacks them.
    if gnuradio_is_old():
        raise needs_newer_gnuradio(
            "a stock Pluto block", "Radio Sink, Radio Source and the commands work with this one"
        )
    within("the Pluto's sample rate", rate, RATES, "sps")
    if tx_gain is not None:
        within("the Pluto's transmit gain", tx_gain, [TX_GAINS], "dB")
    if rx_gain is not None:
        within("the Pluto's receive gain", rx_gain, [(0, 70)], "dB")
    if None not in (tx_gain, rx_gain):
        warn_of_link_rate("ip:", rate)
    return int(rate)


def pluto_guard(device: str, freq: float, rate: float, gain: float, transmit: bool) -> int:
    """Readies a Pluto for one of gr-iio's Pluto blocks, and returns the rate in whole Hz.

    Call it before the block is made, which alone would send calibration tones at 2.45 GHz. It
    checks the settings, narrows the filter, and has the transmit oscillator on only for a sink. At
    the end of the program the transmitter is turned off.

    Args:
        device, freq, rate: the block's address, its carrier in Hz and its samples a second.
        gain: the gain that it starts with, in dB. A sink's is minus its attenuation.
        transmit: True for a sink, and False for a source.

    Example:
        With a Pluto::

            sink_rate = pofdma.pluto_guard("ip:192.168.2.1", 915e6, 1e6, -40, transmit=True)
    """
    from .radio.pluto import Pluto
    from .radio.settings import Settings
    from .radio.streams import explained

    whole_rate = check_pluto(rate, *((gain, None) if transmit else (None, gain)))
    pluto = Pluto(Settings("pluto", freq, whole_rate, device), transmit, occupied=1.0)
    with explained(pluto):
        pluto.prepare()
        at_exit(lambda: _unless_unplugged(pluto.close))
        held = contextlib.ExitStack()
        held.enter_context(pluto.calibration_held())
        at_exit(lambda: _unless_unplugged(held.close))
        pluto.apply_gain()
    return whole_rate


def _unless_unplugged(action: Callable[[], None]) -> None:
    with contextlib.suppress(OSError, RuntimeError):
        action()


def set_pluto_bandwidth(device: str, rate: float) -> None:
    """Narrows the receive filter to the sampled band. gr-iio's source ignores its bandwidth."""
    from gnuradio import iio

    from .radio.pluto import MAX_BANDWIDTH, write_through_gr_iio

    width = str(min(round(rate), MAX_BANDWIDTH))
    write_through_gr_iio(device or iio.get_pluto_uri(), "in_voltage_rf_bandwidth", width)


def check_usrp(usrp: Any, freq: float, rate: float, gain: float) -> None:
    """Call it on a sink or source before the start: UHD silently takes the nearest setting.

    A sink's gain of 0 stands for its lowest, because on some radios 0 dB is the highest.
    """
    from .radio.usrp import MAX_TUNING_ERROR_HZ, wait_for_lock

    _check_usrp_gain(usrp, gain)
    if rate <= 0:
        raise ValueError(f"the sample rate is {rate:g} sps; it must be above 0")
    tuned, taken = usrp.get_center_freq(), usrp.get_samp_rate()
    if not (abs(tuned - freq) <= MAX_TUNING_ERROR_HZ and abs(taken - rate) <= 2):
        raise ValueError(
            f"asked for {freq:g} Hz at {rate:g} sps, the USRP took {tuned:g} Hz at {taken:g} sps"
        )
    wait_for_lock(usrp, usrp.get_clock_source(0), "the USRP")


def _check_usrp_gain(usrp: Any, gain: float) -> None:
    from .radio.usrp import gains_of, set_gain

    transmit = usrp.input_signature().max_streams() > 0
    gains, lowest = gains_of(usrp, transmit), transmit and gain == 0
    try:
        chosen = gains.choose(None if lowest else gain)
    except ValueError as error:
        set_gain(usrp, gains, gains.lowest)  # it may be at full power by now
        raise ValueError(
            f"{error}" + ", other than 0, which here stands for none" * lowest
        ) from None
    actual = set_gain(usrp, gains, chosen)
    if lowest:
        gains.check_turned_down(actual)
        if chosen:
            print(f"the USRP starts at its lowest gain, {chosen:g} dB", file=sys.stderr)


def brief_errors(module_name: str) -> None:
    """Ends a program with one line, not a traceback, on a bad setting or a missing radio.

    Call it with `__name__`. It acts only in a main program, and so not in GRC, which runs a
    flowgraph's imports too.
    """
    if module_name == "__main__":
        sys.excepthook = _report_and_exit


def brief_radio_errors(module_name: str) -> None:
    """The same for a radio's own errors alone. Radio Sink and Radio Source call it in GRC."""
    if module_name == "__main__" and sys.excepthook is not _report_and_exit:
        sys.excepthook = _report_if_a_radios


def exit_if_a_stage_fails(module_name: str) -> None:
    """Ends a main program with status 1 then, window and all. The Receiver calls it in GRC."""
    if module_name == "__main__":
        chain.watchers.add(_exit_for_stage)


def _exit_for_stage(error: Exception) -> None:
    _report_and_exit(type(error), error, None)


def exit_if_brief(error: Exception) -> None:
    """For an error in a thread, which neither of those would see."""
    if sys.excepthook in (_report_and_exit, _report_if_a_radios):
        _report_and_exit(type(error), error, None)


def _report_if_a_radios(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    report = _report_and_exit if isinstance(error, InputError | RunError) else sys.__excepthook__
    report(kind, error, trace)


def _one_line(error: BaseException) -> str:
    if "Traceback (most recent call last)" in str(error):  # of the user's own code
        return str(error)
    text = " ".join(str(error).split())
    for words, radio in _NOT_FOUND.items():
        if words in text:
            return f"no {radio} answered; check --device, or run pofdma doctor --find-radios"
    return text


def _report_and_exit(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    if isinstance(error, AttributeError | TypeError):
        from .radio.drivers import gnuradio_is_old, needs_newer_gnuradio

        if gnuradio_is_old():
            error = needs_newer_gnuradio("this flowgraph", str(error))
    if isinstance(error, ValueError | RuntimeError | OSError):
        sys.stderr.write(f"error: {_one_line(error)}\n")
    else:
        sys.__excepthook__(kind, error, trace)
    _cleanups.close()
    sys.stdout.flush()
    # An ordinary exit would hang in the destructor of a Pluto source that never started.
    os._exit(2 if isinstance(error, ValueError) else 1)
