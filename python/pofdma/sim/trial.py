# SPDX-License-Identifier: GPL-3.0-or-later
"""The core blocks and a channel as one block, so that several waveforms fit one flowgraph."""

from gnuradio import blocks, gr

from .. import callbacks, defaults
from .. import pofdma_python as core
from .channel import multiuser_channel

_PILOT_BLOCKS, _DATA_BLOCKS = 2, 6


class waveform_trial(gr.hier_block2):
    """Sends one user through all the core blocks and a channel, and measures it without a code.

    It has 2 pilot blocks for 6 of data, and an MMSE equalizer. The channel has four taps, and
    trials with one seed have the same fading. The example `first_pilots` shows the single blocks.

    Ports:
        in: bytes, as for the modulator.
        ber: floats for a Number Sink: the bit error rate of each 5,000 symbols.
        papr: for a PAPR Plot, of the data's blocks after ideal interpolation.

    Args:
        wf: the waveform.
        user: from 0 to K - 1.
        modulation: as for the modulator.
        snr_db, doppler, rate, seed: as for the multiuser channel.

    Methods:
        bits(), ber(): since the start.
        set_snr_db(snr_db): changes it during a run.

    Example:
        >>> top, trial = gr.top_block(), pofdma.waveform_trial(pofdma.waveform("sc-fdma"))
        >>> top.connect(blocks.vector_source_b([0, 1, 2, 3] * 60), trial, blocks.null_sink(4))
        >>> top.run()
        >>> trial.bits(), trial.ber()
        (480, 0.0)
    """

    adjust = callbacks.adjust

    def __init__(
        self,
        wf: core.waveform,
        user: int = 0,
        modulation: str = "qpsk",
        snr_db: float = defaults.SNR_DB,
        doppler: float = 0.0,
        rate: float = defaults.RATE,
        seed: int = defaults.SEED,
    ) -> None:
        ports = (gr.io_signature(1, 1, size) for size in (gr.sizeof_char, gr.sizeof_float))
        super().__init__("waveform_trial", *ports)
        self._channel = multiuser_channel(wf, [user], doppler=doppler, rate=rate, seed=seed)
        self._equalizer = core.equalizer(wf, "mmse")
        self._errors = core.error_probe(modulation, 5000)
        self.set_snr_db(snr_db)

        modulator, pattern = core.modulator(modulation), (_PILOT_BLOCKS, _DATA_BLOCKS)
        pilots, estimator = (
            core.pilot_insert(wf, user, *pattern),
            core.channel_estimator(wf, *pattern),
        )
        sending = core.mapper(wf), core.phase_rotator(wf, user), core.cp_add(wf)
        separating = core.cp_remove(wf, margin=wf.cp_len // 4), core.demapper(wf)
        deciding = core.user_select(wf, user), core.demodulator(modulation)
        self.connect(self, modulator, pilots, *sending, self._channel, *separating, estimator)
        self.connect(estimator, self._equalizer, *deciding, (self._errors, 1))
        self.connect((estimator, 1), (self._equalizer, 1))
        self.connect(self, self._errors, self)

        # A mapper of its own, so that no pilot counts.
        samples = blocks.vector_to_stream(gr.sizeof_gr_complex, wf.fft_len)
        self.connect(modulator, core.mapper(wf), samples, probe := core.papr_probe(wf.fft_len))
        self.message_port_register_hier_out("papr")
        self.msg_connect(probe, "papr", self, "papr")

    def set_snr_db(self, snr_db: float) -> None:
        self._channel.set_snr_db(snr_db)
        self._equalizer.set_noise_power(10 ** (-snr_db / 10))

    def bits(self) -> int:
        return self._errors.bits()

    def ber(self) -> float:
        return self._errors.ber()
