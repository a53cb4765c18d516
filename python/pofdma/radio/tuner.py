# SPDX-License-Identifier: GPL-3.0-or-later
"""Shifts a stream in frequency and changes its sample rate, for radios and recordings alike."""

import math
from fractions import Fraction

import numpy as np
import scipy.fft
from gnuradio import gr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..checks import real

MAX_RATIO = 1000
# The low-pass filter, in units of the lower rate: flat to 0.47, and 75 dB down from 0.5.
_CUTOFF, _HALF_LENGTH, _KAISER_BETA = 0.485, 84, 7.6
_FRAME_OVER_HALF_LENGTH = 12
_CALL_INPUTS, _CALL_OUTPUTS = 1 << 17, 1 << 14


def _phasors(turns: NDArray[np.float64]) -> NDArray[np.complex64]:
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


class Tuner:
    """Moves the signal at `shift_hz` to 0 and resamples it, piece by piece.

    Output n is the input at time n / `out_rate`, so there is no delay and no drift. Frames are
    filtered by overlap-save, and the chirp z-transform takes them back to time at any spacing.
    Polyphase filters are exact only for ratios of small whole numbers.
    """

    def __init__(self, in_rate: float, out_rate: float, shift_hz: float = 0) -> None:
        in_rate = real("in_rate", in_rate, 1e-6, 1e12)
        out_rate = real("out_rate", out_rate, in_rate / MAX_RATIO, in_rate * MAX_RATIO)
        shift_hz = real("shift_hz", shift_hz, -in_rate / 2, in_rate / 2)
        # Input samples for each output sample, and turns for each input sample.
        self.step = Fraction(in_rate) / Fraction(out_rate)
        self._shift = Fraction(shift_hz) / Fraction(in_rate)
        self._n_in = self._n_out = 0
        step, shift = float(self.step), float(self._shift)

        band = min(1, 1 / step)
        self._reach = math.ceil(_HALF_LENGTH / band)
        n = self._frame_len = scipy.fft.next_fast_len(_FRAME_OVER_HALF_LENGTH * self._reach)
        self._outputs = int((n - 2 * self._reach - 1) / step)
        # The input from the first sample that the next output needs.
        self._held = np.zeros(self._reach, np.complex64)

        lags = np.arange(-self._reach, self._reach + 1)
        lowpass = np.sinc(2 * _CUTOFF * band * lags) * np.kaiser(len(lags), _KAISER_BETA)
        taps = np.zeros(n, complex)
        taps[lags] = lowpass / lowpass.sum() * np.exp(2j * np.pi * shift * lags)
        half = (int(band * n) - 1) // 2
        k, m = np.arange(-half, half + 1), np.arange(self._outputs)
        centre = round(shift * n)
        self._bins = (centre + k) % n
        self._frequencies = (centre + k) / n - shift

        # Bluestein: k m = (k^2 + m^2 - (m - k)^2) / 2 turns the sum over bins into a convolution.
        sweep = step / (2 * n)
        gains = scipy.fft.fft(taps, norm="forward")[self._bins].astype(np.complex64)
        self._before = gains * _phasors(sweep * k**2)
        chirp = _phasors(-sweep * np.arange(-half, self._outputs + half) ** 2)
        self._chirp = scipy.fft.fft(chirp, scipy.fft.next_fast_len(len(chirp)))
        self._after = _phasors(sweep * m**2 + self._frequencies[half] * step * m)

    def push(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """Returns every output that the input so far settles."""
        first, self._n_in = self._n_in, self._n_in + len(samples)
        with np.errstate(all="ignore"):
            if self.step == 1:
                turns = float(self._shift * first % 1) + float(self._shift) * np.arange(
                    len(samples)
                )
                return samples * _phasors(-turns)
            self._held = np.concatenate([self._held, samples], dtype=np.complex64)
            return self._resample(until=self._n_in - self._reach)

    def flush(self) -> NDArray[np.complex64]:
        """Returns the last outputs, as if zeros followed the input."""
        with np.errstate(all="ignore"):
            return self._resample(until=0 if self.step == 1 else self._n_in)

    def _resample(self, until: int) -> NDArray[np.complex64]:
        """The outputs that lie before input sample `until`."""
        first, end = self._n_out, math.ceil(until / self.step)
        if end <= first:
            return self._held[:0]
        # Only these stay exact fractions, so that rounding cannot add up over a long run.
        origin, fraction = divmod(first * self.step, 1)
        phase = float(self._shift * origin % 1)
        places = float(fraction) + np.arange(0, end - first, self._outputs) * float(self.step)
        starts = places.astype(int)
        padded = np.concatenate([self._held, np.zeros(self._frame_len, np.complex64)])
        frames = sliding_window_view(padded, self._frame_len)[starts]
        self._held, self._n_out = self._held[math.floor(end * self.step) - origin :], end

        turns = np.outer(places - starts + self._reach, self._frequencies)
        turns -= (phase + float(self._shift) * (starts - self._reach))[:, None]
        spectra = scipy.fft.fft(frames, overwrite_x=True)[:, self._bins]
        spectra *= self._before * _phasors(turns)
        product = scipy.fft.fft(spectra, len(self._chirp))
        product *= self._chirp
        convolved = scipy.fft.ifft(product, overwrite_x=True)[:, len(self._bins) - 1 :]
        return (convolved[:, : self._outputs] * self._after).ravel()[: end - first]


class tuner(gr.basic_block):
    """Moves the signal at `shift_hz` in a complex stream to 0, and resamples it to `out_rate`.

    The rates may have any ratio up to 1,000. Output n is the input at time n / `out_rate`.
    The response is flat to 0.47 of the lower rate, and 75 dB down from half of it;
    between equal rates nothing is filtered.
    As with any Python block, keep a reference to it while its flowgraph runs.
    """

    def __init__(self, in_rate: float, out_rate: float, shift_hz: float = 0) -> None:
        self._tuner = Tuner(in_rate, out_rate, shift_hz)
        self._waiting = np.zeros(0, np.complex64)
        super().__init__("tuner", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_relative_rate(float(1 / self._tuner.step))
        # This enlarges the buffers on both sides, so that one call can take many frames.
        self.set_output_multiple(min(_CALL_OUTPUTS, math.ceil(_CALL_INPUTS / self._tuner.step)))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._waiting) else 1]

    def general_work(
        self, input_items: list[NDArray[np.complex64]], output_items: list[NDArray[np.complex64]]
    ) -> int:
        room = output_items[0]
        if not len(self._waiting):
            samples = input_items[0][: math.ceil(len(room) * self._tuner.step)]
            self._waiting = self._tuner.push(samples)
            self.consume_each(len(samples))
        count = min(len(room), len(self._waiting))
        room[:count], self._waiting = self._waiting[:count], self._waiting[count:]
        return count
