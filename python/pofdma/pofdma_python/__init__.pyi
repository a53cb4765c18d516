# SPDX-License-Identifier: GPL-3.0-or-later
# Made by ./run describe from the bindings. Do not edit.
from collections.abc import Sequence
from typing import Any, ClassVar, overload

from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from .. import pofdma_python as _top
from . import dsp as dsp

ACCESSES: tuple[str, ...]

CODE_RATES: tuple[str, ...]

FECS: tuple[str, ...]

LDPC_RATES: tuple[str, ...]

MODULATIONS: tuple[str, ...]

PULSES: tuple[str, ...]

SCHEMES: tuple[str, ...]

SLOTS: tuple[str, ...]

__version__: str

_channel: Any

_radio: Any

class channel_estimator(gr.basic_block):
    """Estimates every user's channel from pilot blocks.

    It removes the pilots of pilot_insert, and must have the same settings. Its input must start at
    a pilot.

    Ports:
        in: the demapper's vectors.
        tones, gains: outputs 0 and 1, for the equalizer's two inputs: the data blocks, and the
            channel beside each.

    Args:
        wf: the waveform.
        pilot_blocks: how many pilot blocks come together, from 1 to 4,096. It takes two to measure
            the noise.
        data_blocks: how many blocks of data follow them.

    Methods:
        channel(user): the latest M gains.
        snr_db(user), noise_power(): averages, on one subcarrier. They need two pilot blocks or
            more.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, estimator = gr.top_block(), pofdma.channel_estimator(wf)
        >>> sent = blocks.vector_source_c([1, 1]), pofdma.pilot_insert(wf, 0), pofdma.mapper(wf)
        >>> top.connect(*sent, blocks.multiply_const_cc(2, 4), pofdma.demapper(wf), estimator)
        >>> for port in 0, 1: top.connect((estimator, port), blocks.null_sink(4 * 8))
        >>> top.run()
        >>> np.abs(estimator.channel(0)).round(2).tolist()
        [2.0, 2.0]
    """
    def __init__(self, wf: _top.waveform, pilot_blocks: int = 2, data_blocks: int = 14) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def channel(self, user: int) -> list[complex]: ...
    def noise_power(self) -> float: ...
    def snr_db(self, user: int) -> float: ...

class combiner(gr.basic_block):
    """Adds its inputs until the last of them ends.

    The stock Add block ends with its first input, so the user who finishes first would cut the
    others short.

    Ports:
        in: any number of complex streams.
        out: their sum.

    Args:
        tail: that many zeros follow the end, to push it through filters and radio buffers. A Pluto
            sends whole buffers only, and discards the four that are queued when it closes, so give
            it five buffers.

    Example:
        >>> top, sink = gr.top_block(), blocks.vector_sink_c()
        >>> top.connect(blocks.vector_source_c([1, 2]), pofdma.combiner(tail=1), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [1.0, 2.0, 0.0]
    """
    def __init__(self, tail: int = 0) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class cp_add(gr.basic_block):
    """Blocks to a stream, each behind its cyclic prefix.

    The prefix is a copy of the block's end. It keeps an echo of one block out of the next.

    Ports:
        in: vectors of N samples.
        out: complex samples.

    Args:
        wf: the waveform.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, sink = gr.top_block(), blocks.vector_sink_c()
        >>> top.connect(blocks.vector_source_c([1, 2, 3, 4], vlen=4), pofdma.cp_add(wf), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [4.0, 1.0, 2.0, 3.0, 4.0]
    """
    def __init__(self, wf: _top.waveform) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class cp_remove(gr.basic_block):
    """A stream to blocks of N samples.

    It drops each cyclic prefix, and must be told where they are. GNU Radio's Channel Model runs 3
    samples early, so after it set `delay` to -3. Where the timing is unknown, as with a radio, use
    the receiver or the synchronizer.

    Ports:
        in: complex samples.
        out: vectors of N samples.

    Args:
        wf: the waveform.
        delay: the signal is that many samples late, or early if negative, down to -2^20.
        margin: read each block from that many samples inside its prefix, and undo the shift. A
            signal that is up to this much early then leaks nothing between blocks, and pilots
            correct the rest. From 0 to the prefix; echoes have that much less room.

    Methods:
        set_delay(delay), set_margin(margin): change them during a run.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, sink = gr.top_block(), blocks.vector_sink_c(4)
        >>> top.connect(blocks.vector_source_c([0, 0, 4, 1, 2, 3, 4]), pofdma.cp_remove(wf, delay=2), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [1.0, 2.0, 3.0, 4.0]
    """
    def __init__(self, wf: _top.waveform, delay: int = 0, margin: int = 0) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def set_delay(self, delay: int) -> None: ...
    def set_margin(self, margin: int) -> None: ...

class deframer(gr.basic_block):
    """Equalised symbols to every user's packets.

    It is the last part of the receiver, and has the same messages and methods, without a diagnosis.
    A slot with no sound "slot_report" tag is still decoded. The SNR then comes from input 1, cfo
    and delay repeat each user's average, and power_db, drift_ppm and doppler are NaN.

    Ports:
        symbols, sinr: inputs 0 and 1, from the equalizer's outputs.
        tones, gains: optional inputs 2 and 3, from the slot estimator. With them a failed packet is
            tried again, but only if inputs 0 and 1 are what the MMSE equalizer makes of them. Behind a
            block of your own, every user is read from its symbols alone, wide and GMSK users too.
        pdus, failed, slots, symbols: messages, as from the receiver.

    Args:
        link: the link.

    Example:
        >>> link = pofdma.link()
        >>> top, deframer = gr.top_block(), pofdma.deframer(link)
        >>> equalizer = pofdma.equalizer(link.wf, noise_power=1)
        >>> for port in 0, 1: top.connect((equalizer, port), (deframer, port))
    """
    def __init__(self, link: _top.link) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def stats(self) -> list[Any]:
        """Counters and averages of each user heard."""
    def status(self) -> dict[str, Any]: ...
    @overload
    def set_watched_user(self, user: int) -> None: ...
    @overload
    def set_watched_user(self, user: Sequence[int] | NDArray[Any] | None) -> None: ...
    def set_deliver_failed(self, deliver: bool) -> None: ...
    def keep_symbols(self, users: Sequence[int] | NDArray[Any]) -> None:
        """Adds to the metadata of these users' packets, from each one's next on:
        `symbols` and `sent`, the data symbols of all its slots as equalised and as
        sent (the nearest points if the CRC fails); `evm`, their RMS difference over
        the RMS of `sent`, or then NaN; `channels`, the user's gains in each slot; and `start`,
        the sample of its first slot. An empty list turns this off.
        """

class demapper(gr.basic_block):
    """Blocks to every user's subcarriers, user by user.

    One N-point FFT separates all users.

    Ports:
        in: vectors of N samples.
        out: vectors with user 0's M subcarriers, then user 1's, and so on.

    Args:
        wf: the waveform.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, sink = gr.top_block(), blocks.vector_sink_c(4)
        >>> top.connect(blocks.vector_source_c([1] * 4, vlen=4), pofdma.demapper(wf), sink)
        >>> top.run()
        >>> np.abs(sink.data()).round(2).tolist()
        [2.0, 0.0, 0.0, 0.0]
    """
    def __init__(self, wf: _top.waveform) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class demodulator(gr.basic_block):
    """Symbols to the nearest point's bits.

    It undoes the modulator.

    Ports:
        in: complex symbols.
        out: bytes, one for each symbol.

    Args:
        modulation: "pi2bpsk", "qpsk", "16qam", "64qam", or points as in the waveform.

    Example:
        >>> top, sink = gr.top_block(), blocks.vector_sink_b()
        >>> top.connect(blocks.vector_source_c([1 + 1j, -1 - 2j]), pofdma.demodulator(), sink)
        >>> top.run()
        >>> list(sink.data())
        [0, 3]
    """
    def __init__(self, modulation: Any = 'qpsk') -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class equalizer(gr.basic_block):
    """Equalises all users and undoes the precoding.

    Each subcarrier gets one tap. The channel is 1 until it is given, and a gain of zero erases its
    subcarrier.

    Ports:
        tones: input 0, vectors in the demapper's order.
        gains: optional input 1, the channel for each block. It overrides the setter and the
            messages.
        channel: optional messages: a pair (user . M gains), a dictionary with "user" and
            "response", or a vector of all N gains.
        symbols: output 0, in the same order of users.
        sinr: optional output 1, floats: each symbol's linear ratio of signal to interference and
            noise.

    Args:
        wf: the waveform.
        mode: "zf" (zero forcing) or "mmse" (unbiased minimum mean square error).
        noise_power: the variance on one subcarrier: 10**(-snr_db / 10) at unit channel gain, and 1
            after the slot estimator.
        antennas: from 1 to 8, combined by maximum ratio. Each has a tones input, and after those
            come their gains inputs, for all or none. In the setter and the messages, each antenna's
            gains follow the one's before.

    Methods:
        set_channel(user, response), set_mode(mode), set_noise_power(noise_power): change them
            during a run. Each has a getter.

    Example:
        >>> equalizer = pofdma.equalizer(pofdma.waveform("ofdma", 2, 1, 0), "zf")
        >>> equalizer.set_channel(0, [2, 4])
        >>> top, sink = gr.top_block(), blocks.vector_sink_c(2)
        >>> top.connect(blocks.vector_source_c([2, 2], vlen=2), equalizer, sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [1.0, 0.5]
    """
    def __init__(self, wf: _top.waveform, mode: str = 'mmse', noise_power: float = 0.0, antennas: int = 1) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def set_channel(self, user: int, response: Sequence[complex] | NDArray[Any]) -> None: ...
    def channel(self, user: int) -> list[complex]: ...
    def set_mode(self, mode: str) -> None: ...
    def mode(self) -> str: ...
    def set_noise_power(self, noise_power: float) -> None: ...
    def noise_power(self) -> float: ...

class error_probe(gr.basic_block):
    """Counts the bits in which two streams of symbols differ.

    Both streams must start at the same symbol, as they do in the core chain.

    Ports:
        sent, received: inputs 0 and 1: the modulator's input and the demodulator's output.
        reset: any message clears the counts.
        ber: optional floats for a Number Sink: the bit error rate of each window.

    Args:
        modulation: "pi2bpsk", "qpsk", "16qam", "64qam", or points as in the waveform.
        window: symbols for each output.

    Methods:
        bits(), bit_errors(), ber(): since the start, or since reset().

    Example:
        >>> top, probe = gr.top_block(), pofdma.error_probe()
        >>> top.connect(blocks.vector_source_b([0, 3]), (probe, 0))
        >>> top.connect(blocks.vector_source_b([0, 1]), (probe, 1))
        >>> top.run()
        >>> probe.ber()
        0.25
    """
    def __init__(self, modulation: Any = 'qpsk', window: int = 10000) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def bits(self) -> int: ...
    def bit_errors(self) -> int: ...
    def ber(self) -> float: ...
    def reset(self) -> None: ...

class framer(gr.basic_block):
    """One user's packets to slots of symbols.

    It adds the preamble, pilots, header and code. Follow it with the mapper, phase rotator, cp_add
    and pulse shaper. Its width is fixed. For a wide user, give the mapper link.waveform_of(user),
    and the rotator link.combs(user)[0].

    Ports:
        pdus: optional PDUs of bytes.
        out: complex symbols, with the tag "slot".

    Args:
        link, user, modulation, code_rate, idle, queue_limit, fec: as in the transmitter.

    Methods:
        send(), close(), set_modulation(), set_code_rate(), set_code(), set_scheme() and the
            counters: as in the transmitter.

    Example:
        >>> framer = pofdma.framer(pofdma.link(), user=3)
        >>> framer.send(b"hello"), framer.queued()
        (True, 1)
    """
    def __init__(self, link: _top.link, user: int, modulation: str = 'auto', code_rate: str = '1/2', idle: str = 'silence', queue_limit: int = 4096, fec: str = 'auto') -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def send(self, data: Any, last: bool = False, timeout: float | None = None) -> bool:
        """Waits for room in the queue, and returns False if `timeout` seconds pass first."""
    def close(self) -> None:
        """Ends the stream once the queue is empty."""
    def set_modulation(self, modulation: str) -> None: ...
    def set_code_rate(self, code_rate: str) -> None: ...
    def set_code(self, fec: str, code_rate: str) -> None:
        """Changes the code, to one of FECS, together with its rate."""
    def set_scheme(self, scheme: str) -> None:
        """With LDPC: sends the packets queued from now on with that scheme's precoder."""
    def sent(self) -> int: ...
    def dropped(self) -> int: ...
    def queued(self) -> int: ...

class link:
    """What both ends of a packet link share. Lengths are in samples after oversampling.

    A link is a waveform and its pulse shaping. Packets travel in slots: runs of blocks with a
    preamble, pilots and a header. A link cannot change during a run, but with LDPC a sender can
    change its precoder and its width.

    Args:
        wf: a waveform with 16 to 16,384 subcarriers, at most 512 users and a prefix of 4 or more.
        oversample: from 1 to 8. 1 turns pulse shaping off.
        rolloff: from 0 to 1. In the periodic schemes the signal takes (1 + rolloff) / oversample of
            the sample rate. That excess bandwidth is what keeps the PAPR low after a DAC.
        slot: "normal", "short" for less delay, or "long" for more data. Short slots need LDPC.
        widths: {user: width}, for users that take the combs of several. A width is a power of two,
            and multiplies the user's data rate. A wide user needs LDPC.
        pulse: "rrc", or "gmsk" for a constant envelope. That needs "p-ofdma-dft", and senders with
            "pi2bpsk" and LDPC. It takes no roll-off.
        layers: the users on each comb, from 1 to 8. User u is on comb u mod K. Layers need LDPC.
        cell_id: from 0 to 1,007. A receiver delivers only its own cell's packets. An ID needs LDPC.
        cancel_cells: the IDs of neighbouring cells that are in step and have the same settings. A
            receiver decodes their users and cancels them.
        access: "assigned", or "random": a user is then a device number under 2^24, and each packet a
            message in one burst.
        repeats: with random access, the slots in which each burst is sent, up to 16.

    Methods:
        block_len, slot_len, filter_delay: attributes, in samples after oversampling.
        safe_gain(n_users): the gain at which that many users together stay under 0.8.
        noise_voltage(snr_db, gain=0): as the waveform's, behind transmitters of that gain.
        n_users: an attribute; K times the layers, or 2^24 with random access.
        place(device, counter): the comb and the port of a message of random access.
        users: an attribute; those whose comb does not belong to a wider user.
        width(user), combs(user), bins(user): what a user owns.
        packet_slots(n_bytes, modulation, code_rate, fec, width): the slots that a packet takes.
        packet_bytes(slots, ...): the largest packet that fits them.
        filled_bytes(n_bytes, ...): a size near that one which wastes no room.
        packets_sharing(n_bytes, ...): how many such packets share their slots.

    Example:
        >>> link = pofdma.link(pofdma.waveform(n_users=16))
        >>> link.block_len, link.packet_slots(link.packet_bytes(3))
        (576, 3)
        >>> link.with_widths({1: 4}).combs(1)
        [1, 5, 9, 13]
    """
    def __init__(self, wf: _top.waveform = ..., oversample: int = 2, rolloff: float = 0.5, slot: str = 'normal', widths: Any = {}, pulse: str = 'rrc', layers: int = 1, cell_id: int = 0, cancel_cells: Sequence[int] | NDArray[Any] = (), access: str = 'assigned', repeats: int = 1) -> None: ...
    format_version: ClassVar[int]
    max_packet_bytes: ClassVar[int]
    min_fft_len: ClassVar[int]
    max_fft_len: ClassVar[int]
    max_users: ClassVar[int]
    max_repeats: ClassVar[int]
    max_layers: ClassVar[int]
    max_cell_id: ClassVar[int]
    min_cp_len: ClassVar[int]
    max_oversample: ClassVar[int]
    @property
    def wf(self) -> _top.waveform: ...
    @property
    def oversample(self) -> int: ...
    @property
    def rolloff(self) -> float: ...
    @property
    def pulse(self) -> str: ...
    @property
    def slot(self) -> str: ...
    @property
    def layers(self) -> int: ...
    @property
    def cell_id(self) -> int: ...
    @property
    def cancel_cells(self) -> list[int]: ...
    @property
    def n_users(self) -> int: ...
    @property
    def access(self) -> str: ...
    @property
    def repeats(self) -> int: ...
    def place(self, device: int, counter: int = 0) -> Any:
        """With random access: the comb and the port of that message."""
    @property
    def widths(self) -> Any: ...
    @property
    def users(self) -> list[int]: ...
    def width(self, user: int) -> int:
        """0 for one that is not among `users`."""
    def checked_user(self, user: int) -> int:
        """Returns `user`, or raises ValueError if it is not among `users`."""
    def with_widths(self, widths: Any) -> _top.link:
        """This link with other widths."""
    def combs(self, user: int) -> list[int]:
        """The combs, or bands, that a user owns."""
    def bins(self, user: int) -> list[int]:
        """The FFT bins of all of a user's subcarriers."""
    def waveform_of(self, user: int) -> _top.waveform:
        """The waveform for a mapper that follows this user's framer."""
    @property
    def block_len(self) -> int: ...
    @property
    def slot_len(self) -> int: ...
    @property
    def filter_delay(self) -> int: ...
    @property
    def overhead(self) -> float: ...
    def data_symbols(self, modulation: str = 'auto', code_rate: str = '1/2', fec: str = 'auto', width: int = 1) -> int:
        """How many symbols of a user's slot carry data."""
    def packet_slots(self, n_bytes: int, modulation: str = 'auto', code_rate: str = '1/2', fec: str = 'auto', width: int = 1) -> int:
        """How many slots a packet takes."""
    def packet_bytes(self, slots: int, modulation: str = 'auto', code_rate: str = '1/2', fec: str = 'auto', width: int = 1) -> int:
        """The largest packet that fits into that many slots."""
    def filled_bytes(self, n_bytes: int, modulation: str = 'auto', code_rate: str = '1/2', fec: str = 'auto', width: int = 1) -> int:
        """A packet size that wastes no room in the slots that `n_bytes` take."""
    def packets_sharing(self, n_bytes: int, modulation: str = 'auto', code_rate: str = '1/2', fec: str = 'auto', width: int = 1) -> int:
        """How many packets of that size share their slots."""
    def safe_gain(self, n_users: int) -> float:
        """The gain at which the sum of that many users stays under 0.8."""
    def noise_voltage(self, snr_db: float, gain: float = 0.0) -> float:
        """A stock Channel Model's, for that SNR from transmitters of that gain."""

class mapper(gr.basic_block):
    """Symbols to blocks of N samples on user 0's subcarriers.

    It precodes each M symbols and turns them into one block of N samples, with their energy kept.
    It is the same for every user: the phase rotator then moves the block to a user's own
    subcarriers.

    Ports:
        in: complex symbols.
        out: vectors of N samples.

    Args:
        wf: the waveform.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, sink = gr.top_block(), blocks.vector_sink_c(4)
        >>> top.connect(blocks.vector_source_c([1, -1]), pofdma.mapper(wf), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [0.71, -0.71, 0.71, -0.71]
    """
    def __init__(self, wf: _top.waveform) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class modulator(gr.basic_block):
    """Bytes of one symbol each to Gray-coded symbols.

    The symbols have a mean energy of 1. To send whole bytes, put Repack Bits before this block.

    Ports:
        in: bytes, each with one symbol in its lowest bits.
        out: complex symbols.

    Args:
        modulation: "pi2bpsk", "qpsk", "16qam", "64qam", or points as in the waveform.

    Example:
        >>> top, sink = gr.top_block(), blocks.vector_sink_c()
        >>> top.connect(blocks.vector_source_b([0, 3]), pofdma.modulator(), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [0.71, -0.71]
    """
    def __init__(self, modulation: Any = 'qpsk') -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class multiuser_transmitter(gr.basic_block):
    """Many users' packets to samples, in one block.

    It is the transmitter with a queue for each user, and has the same methods. Its counters are
    sums over the users. With nothing connected to it, every user sends random packets.

    Ports:
        in: optional byte streams. Input i feeds users[i], and the output ends when all have ended.
        pdus: optional PDUs. Each goes to the "user" in its metadata, or without one to every user.
        out: see `output`.

    Args:
        link: the link.
        users: a list of them; by default link.users.
        modulation, code_rate, gain, idle, queue_limit, fec, peak_limit: as in the transmitter, for
            each user.
        output: "bus" is a vector with one sample of each user. It goes to a multiuser_channel with
            `bus` set, or to Vector to Streams. "sum" is plain samples, for a radio.

    Methods:
        send_as(user, data, last=False, timeout=None): one user's packet. send() goes to every user.
        separate(user, idle, queue_limit), close_as(user), sent_by(user): let one user idle, end and
            count as in a transmitter of its own. With "wait" or "fill", all wait for it.

    Example:
        >>> link = pofdma.link()
        >>> top, rx = gr.top_block(), pofdma.receiver(link)
        >>> channel = pofdma.multiuser_channel(link, bus=True)
        >>> top.connect(pofdma.multiuser_transmitter(link), channel, blocks.head(8, 4 * link.slot_len), rx)
        >>> top.run()
        >>> len(rx.stats())
        64
    """
    def __init__(self, link: _top.link, users: Sequence[int] | NDArray[Any] | None = None, modulation: str = 'auto', code_rate: str = '1/2', gain: float = 0.0, idle: str = 'random', queue_limit: int = 4096, output: str = 'bus', fec: str = 'auto', peak_limit: float = 0.0) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def send(self, data: Any, last: bool = False, timeout: float | None = None) -> bool:
        """Waits for room in the queue, and returns False if `timeout` seconds pass first."""
    def close(self) -> None:
        """Ends the stream once the queue is empty."""
    def set_modulation(self, modulation: str) -> None: ...
    def set_code_rate(self, code_rate: str) -> None: ...
    def set_code(self, fec: str, code_rate: str) -> None:
        """Changes the code, to one of FECS, together with its rate."""
    def set_scheme(self, scheme: str) -> None:
        """With LDPC: sends the packets queued from now on with that scheme's precoder."""
    def sent(self) -> int: ...
    def dropped(self) -> int: ...
    def queued(self) -> int: ...
    def set_gain(self, gain: float) -> None: ...
    def set_peak_limit(self, peak_limit: float) -> None:
        """In dB over the mean power, from the next slot on; 0 for none."""
    def set_widths(self, widths: Any) -> None:
        """With LDPC: gives users new widths from the next slot on, as {user: width}."""
    def set_packet_bytes(self, packet_bytes: int) -> None: ...
    def send_as(self, user: int, data: Any, last: bool = False, timeout: float | None = None) -> bool:
        """send() for one user."""
    def separate(self, user: int, idle: str, queue_limit: int = 4096) -> None:
        """Makes that user idle as a transmitter of its own would."""
    def close_as(self, user: int) -> None:
        """close() for one user."""
    def sent_by(self, user: int) -> int: ...

class papr_probe(gr.basic_block):
    """Gathers the peak-to-average power ratio (PAPR) of each block of samples.

    A block's PAPR is its peak power over its own mean power. The probe needs fixed memory, and
    leaves silent blocks out.

    Ports:
        in: complex samples.
        reset: any message clears the statistics.
        out: optional; a float for each block, in dB, for a Number Sink.
        papr: optional messages for papr_plot: dictionaries with blocks, mean_db, level_db (which
            one block in 1,000 exceeds), thresholds_db and ccdf.

    Args:
        block_len: samples in a block, up to 2^18.
        oversample: from 1 to 32. 1 measures on the samples. 4 interpolates each block ideally,
            which is near what a DAC puts out. That takes a block to be one period, so it suits
            blocks without a prefix; interpolate any other stream with a filter, and measure at 1.
        report_blocks: blocks from one message to the next.
        output: what the stream has: the "mean" so far, the "level" that one block in 1,000 exceeds
            so far, or the PAPR of each "block".

    Methods:
        mean_db(): the mean of the linear ratios, in dB.
        level_db(probability): the ratio that this share of the blocks exceeds.
        ccdf(thresholds_db): the share of blocks above each threshold.
        blocks(), reset(), set_output(output): count, clear and choose.

    Example:
        >>> top, sink = gr.top_block(), blocks.vector_sink_f()
        >>> top.connect(blocks.vector_source_c([1, 0, 0, 0]), pofdma.papr_probe(4, 1), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [6.02]
    """
    def __init__(self, block_len: int, oversample: int = 4, report_blocks: int = 1000, output: str = 'mean') -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def set_output(self, output: str) -> None: ...
    def mean_db(self) -> float: ...
    def level_db(self, probability: float) -> float: ...
    def ccdf(self, thresholds_db: Sequence[float] | NDArray[Any]) -> list[float]: ...
    def blocks(self) -> int: ...
    def reset(self) -> None: ...

class phase_rotator(gr.basic_block):
    """Moves blocks onto a user's subcarriers.

    It shifts user 0's subcarriers down by u bins in the periodic schemes, and up by M u bins in the
    baselines. With an allocation it moves them to row u of that table.

    Ports:
        in, out: vectors of N samples.
        user: optional messages, each an integer: bare, as the value of a pair, or under "user" in a
            dictionary.

    Args:
        wf: the waveform.
        user: from 0 to K - 1.

    Methods:
        set_user(user), user(): a change takes effect between two blocks.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, sink = gr.top_block(), blocks.vector_sink_c(4)
        >>> top.connect(blocks.vector_source_c([1] * 4, vlen=4), pofdma.phase_rotator(wf, 1), sink)
        >>> top.run()
        >>> np.allclose(sink.data(), [1, -1j, -1, 1j], atol=1e-6)
        True
    """
    def __init__(self, wf: _top.waveform, user: int) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def set_user(self, user: int) -> None: ...
    def user(self) -> int: ...

class pilot_insert(gr.basic_block):
    """Puts pilot blocks between a user's symbols.

    Pilots are known symbols, from which the channel estimator learns the channel. A block is M
    symbols. This goes before the mapper.

    Ports:
        in, out: complex symbols.

    Args:
        wf: the waveform.
        user: from 0 to K - 1.
        pilot_blocks: how many pilot blocks come together, from 1 to 4,096. It takes two to measure
            the noise.
        data_blocks: how many blocks of data follow them.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, sink = gr.top_block(), blocks.vector_sink_c()
        >>> top.connect(blocks.vector_source_c([1, 1]), pofdma.pilot_insert(wf, 0), sink)
        >>> top.run()
        >>> len(sink.data())
        6
    """
    def __init__(self, wf: _top.waveform, user: int, pilot_blocks: int = 2, data_blocks: int = 14) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class pulse_shaper(gr.basic_block):
    """Oversamples and shapes one user's stream.

    The filter is the link's pulse in the periodic schemes, and is fitted to the user's own band
    in the baselines.

    Ports:
        in: complex samples from cp_add.
        out: link.oversample samples for each.

    Args:
        link: the link.
        user: from 0 to K - 1.
        gain: multiplies the samples. 0 means link.safe_gain(K), at which all K users together stay
            under 0.8. For n users on one radio, use link.safe_gain(n).
        peak_limit: as in the transmitter. The input must then be whole blocks from a framer's symbols.

    Methods:
        set_gain(gain): changes it during a run.

    Example:
        >>> top, sink = gr.top_block(), blocks.vector_sink_c()
        >>> top.connect(blocks.vector_source_c([1] * 288), pofdma.pulse_shaper(pofdma.link(), 0), sink)
        >>> top.run()
        >>> len(sink.data())
        576
    """
    def __init__(self, link: _top.link, user: int, gain: float = 0.0, peak_limit: float = 0.0) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def set_gain(self, gain: float) -> None: ...

class ranging_controller(gr.basic_block):
    """Makes a receiver with a fixed grid into a base station.

    It aligns users on radios that share no clock. Give it the same stream as a receiver whose grid
    is "fixed". For users with LDPC it also acknowledges packets, picks codings and shares out the
    combs.

    Ports:
        in: complex samples, on an input for each antenna.
        slots: messages from that receiver.
        pdus: in from that receiver, and out again; a reliable user's once each and in order. Only
            reliable users need them.
        control: messages in and out, wired to a control_server or straight to ranging transmitters.
        states: optional messages for user_table. A user is waiting, ranging, aligning, aligned,
            lost or left.

    Args:
        link: the link.
        sample_rate, frequency: the radio's, in samples a second and in Hz. Both ends must have the
            same.
        antennas: as many as the receiver has.
        reliable, adapt: turn these on for every user with LDPC, whatever it asks for.
        scheduler: "proportional-fair", "max-rate", "fixed", "FILE.py:FUNCTION", or a function of the
            users' demands and the number of combs that returns their widths. If it fails, the block
            logs why and goes on with proportional fair.

    Methods:
        members(): for each user that has asked to join: user, state, present, joins, clashes and
            gain_db; width, scheme, modulation, code_rate, reliable and resent; the packets and bytes
            passed on, and their rate since it joined and lately, goodput_bps and recent_bps.

    Example:
        >>> link = pofdma.link()
        >>> top, rx = gr.top_block(), pofdma.receiver(link, grid="fixed")
        >>> controller = pofdma.ranging_controller(link, 2.5e6, 915e6)
        >>> top.msg_connect(rx, "slots", controller, "slots")
        >>> controller.members()
        []
    """
    def __init__(self, link: _top.link, sample_rate: float, frequency: float, antennas: int = 1, reliable: bool = False, adapt: bool = False, scheduler: Any = 'proportional-fair') -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def members(self) -> list[Any]:
        """The state of each user that has asked to join."""

class ranging_transmitter(gr.basic_block):
    """One user's packets to samples, aligned with a base station.

    It is a transmitter for a radio that shares no clock with the receiver. It is silent until a
    base station answers, ranges with weak chirps, and then keeps correcting its own carrier, sample
    rate, timing and power. Packets wait in the queue while it is not aligned. If the base station
    refuses it, it logs why and ends its stream. With LDPC, the base station also sets its width.

    Ports:
        in: an optional stream of bytes, which waits for room and is cut into packets of 120.
        pdus: optional PDUs of bytes.
        control: messages in and out, wired to a control_client or straight to a ranging_controller.
        underrun: any message makes it range again at once; otherwise the base station notices.
        out: complex samples.

    Args:
        link, user, modulation, code_rate, queue_limit: as in the transmitter.
        sample_rate, frequency: the radio's, in samples a second and in Hz. Both ends must have the
            same.
        gain: the most that power control may use; users send 10 dB below it on average. 0 means
            link.safe_gain(1).
        fec: as in the transmitter. The next three need LDPC.
        reliable: sends failed packets again until all have arrived. sent() then counts those that were
            acknowledged, and the stream ends only when all were.
        adapt: lets the base station pick modulation, code rate and precoder.
        headroom_db: how far above its mean power at full gain the amplifier stays linear. It keeps
            its peaks under that.

    Methods:
        send(), close(), the setters and the counters: as in the transmitter, without set_gain(),
            set_widths() and set_packet_bytes(). send() also raises RuntimeError after a refusal, and
            between leave() and the end of the stream.
        status(): state, error, joins, answers, and the present corrections ppm and gain_db; width,
            scheme, modulation and code_rate; reliable, the blocks resent, the packets unacknowledged,
            and stalled_s, the seconds for which none has been.
        range_again(): goes quiet and joins anew.
        leave(): gives up the user number and ends the stream, whatever is queued.

    Example:
        >>> tx = pofdma.ranging_transmitter(pofdma.link(), 3, 2.5e6, 915e6)
        >>> tx.status()["answers"]
        0
    """
    def __init__(self, link: _top.link, user: int, sample_rate: float, frequency: float, modulation: str = 'auto', code_rate: str = '1/2', gain: float = 0.0, queue_limit: int = 4096, fec: str = 'auto', reliable: bool = False, adapt: bool = False, headroom_db: float = ...) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def send(self, data: Any, last: bool = False, timeout: float | None = None) -> bool:
        """Waits for room in the queue, and returns False if `timeout` seconds pass first."""
    def close(self) -> None:
        """Ends the stream once the queue is empty."""
    def set_modulation(self, modulation: str) -> None: ...
    def set_code_rate(self, code_rate: str) -> None: ...
    def set_code(self, fec: str, code_rate: str) -> None:
        """Changes the code, to one of FECS, together with its rate."""
    def set_scheme(self, scheme: str) -> None:
        """With LDPC: sends the packets queued from now on with that scheme's precoder."""
    def sent(self) -> int: ...
    def dropped(self) -> int: ...
    def queued(self) -> int: ...
    def status(self) -> dict[str, Any]: ...
    def set_peak_limit(self, peak_limit: float) -> None: ...
    def range_again(self) -> None:
        """Goes quiet and joins anew."""
    def leave(self) -> None:
        """Ends the stream, whatever is queued."""

class rapp_amplifier(gr.basic_block):
    """Rapp's model of a solid-state power amplifier.

    It gives y = x / (1 + (abs(x) / A)^(2 p))^(1 / (2 p)). Small signals pass unchanged. Phase
    distortion and memory may be added. Oversample by 4 or more before it, or its distortion aliases
    into the band.

    Ports:
        in, out: complex samples.

    Args:
        saturation: A, the largest output amplitude. For an input of mean power P and a back-off of
            B dB, it is sqrt(P) * 10**(B / 20).
        smoothness: p, from 0.5 to 100. 2 to 3 is usual, and 100 is nearly a hard limiter.
        phase_deg: how far the phase turns in deep saturation, from -180 to 180. It follows Saleh's
            curve, phase_deg * u / (1 + u) with u = abs(x / A)^2.
        droop_db: how far the gain sags at full load, as when the supply is weak; from 0 to 6. The
            load is abs(y / A)^2 before the sag, averaged over the recent past.
        memory: the time constant of that average, in samples.

    Methods:
        set_saturation(saturation), set_smoothness(smoothness), set_phase_deg(phase_deg),
            set_droop_db(droop_db), set_memory(memory): change them during a run.

    Example:
        >>> top, sink = gr.top_block(), blocks.vector_sink_c()
        >>> top.connect(blocks.vector_source_c([0.1, 10]), pofdma.rapp_amplifier(), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [0.1, 1.0]
    """
    def __init__(self, saturation: float = 1.0, smoothness: float = 2.0, phase_deg: float = 0.0, droop_db: float = 0.0, memory: float = 100.0) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def set_saturation(self, saturation: float) -> None: ...
    def saturation(self) -> float: ...
    def set_smoothness(self, smoothness: float) -> None: ...
    def smoothness(self) -> float: ...
    def set_phase_deg(self, phase_deg: float) -> None: ...
    def phase_deg(self) -> float: ...
    def set_droop_db(self, droop_db: float) -> None: ...
    def droop_db(self) -> float: ...
    def set_memory(self, memory: float) -> None: ...
    def memory(self) -> float: ...

class receiver(gr.basic_block):
    """Samples to every user's packets.

    It finds, separates and decodes every user from the samples alone, at any signal level. It holds
    the synchronizer, slot estimator, equalizer and deframer.

    Until it has decoded a packet, it looks for the reason in a thread of its own: other link
    settings, swapped I and Q, a weak signal or none. It logs each reason once.

    Ports:
        in: complex samples, on an input for each antenna.
        pdus: each packet that passes its CRC, with user, seq, last, snr_db, cfo (subcarriers),
            delay (samples), channel, modulation, fec, code_rate, scheme, width, sample and restarts
            in its metadata. While a gap may yet be filled, awaited is the earliest seq that can come.
        failed: the same for packets that fail it, after set_deliver_failed(True).
        slots: for user_table, a dictionary for each slot with users: sample, interference_db (over
            the users' total power; -100 for none), antenna_snr_db (f32, for each antenna), and the
            vectors user, width, comb (s32), snr_db, power_db, cfo, delay, drift_ppm, doppler (f32;
            subcarriers), packets and lost (u32). Each user's latest data has code_rate (f32), and
            scheme, modulation and fec (s32): places in SCHEMES, MODULATIONS and FECS, or -1. A
            precoder or points of one's own have the place behind the last.
            If a user sends LDPC there are also sinr_db, after the equaliser, and for the ranging
            controller usable_sinr_db, recovered_ids and the vectors block_*, on each transport block
            that ended. With random access a row is a burst, whose user is -1 unless it was decoded, and
            the one count messages stands in for packets and lost. A PDU then has comb and port too.
        symbols: for constellation_plot, a PDU of each user's equalised symbols in each slot, with
            its user. One that shares tones also has before, the same before others were cancelled.

    Args:
        link: the link.
        separation: "joint" removes each user's own frequency offset and, in the periodic schemes,
            the interference between users. "fft" is plain demapping, for comparison.
        grid: "acquire" finds and tracks the slot timing, and a common offset of up to N / 4
            subcarriers. "fixed" takes slots to start at sample 0, with no common offset.
        antennas: from 1 to 8. They are combined so as to reject interference.
        threads: at most this many share the work on weak users and shared combs, up to 64. 0 is one
            for each core. The results are the same.
        stages: your own steps, like {"estimate": f}; see `pofdma.stages`. If one fails, the block logs
            that and ends, and stats() raises it.

    Methods:
        stats(): for each user heard: user, packets, lost, bytes, slots, idle_slots, snr_db, cfo, delay
            and pilot_snr_db
            and width; and repeats, missing, restarts, latest, ended, complete and faults, as in the JSON
            of `pofdma rx`.
        status(): locked, slots, acquisitions, unsupported, bad_headers, bad_samples and diagnosis. The
            diagnosis is that reason; it is empty after the first packet, and for about the first half
            million samples.
        set_watched_user(user): limits symbols to one user or a list. None, the default, is all.
        set_deliver_failed(deliver): turns the port failed on or off.
        keep_symbols(users): adds symbols, sent, evm, channels and start to those users' PDUs.

    Example:
        >>> link = pofdma.link()
        >>> top, rx = gr.top_block(), pofdma.receiver(link)
        >>> tx = pofdma.transmitter(link, 3, idle="random")
        >>> top.connect(tx, blocks.conjugate_cc(), blocks.head(8, 4 * link.slot_len), rx)
        >>> top.run()
        >>> rx.status()["diagnosis"]
        'I and Q are swapped, which mirrors the spectrum'
    """
    def __init__(self, link: _top.link, separation: str = 'joint', grid: str = 'acquire', antennas: int = 1, threads: int = 0, stages: Any = None) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def stats(self) -> list[Any]:
        """Counters and averages of each user heard."""
    def status(self) -> dict[str, Any]: ...
    @overload
    def set_watched_user(self, user: int) -> None: ...
    @overload
    def set_watched_user(self, user: Sequence[int] | NDArray[Any] | None) -> None: ...
    def set_deliver_failed(self, deliver: bool) -> None: ...
    def keep_symbols(self, users: Sequence[int] | NDArray[Any]) -> None:
        """Adds to the metadata of these users' packets, from each one's next on:
        `symbols` and `sent`, the data symbols of all its slots as equalised and as
        sent (the nearest points if the CRC fails); `evm`, their RMS difference over
        the RMS of `sent`, or then NaN; `channels`, the user's gains in each slot; and `start`,
        the sample of its first slot. An empty list turns this off.
        """

class slot_estimator(gr.basic_block):
    """Estimates channel and noise in each slot, for the equalizer.

    It reads the preamble and the pilots. Its outputs are scaled to a noise power of 1, so set the
    equalizer's to 1. With weak users, a burst, an interferer or fast fading, the synchronizer has
    had to estimate the gains already, and they are taken from its tag.

    Ports:
        in: the synchronizer's vectors.
        tones, gains: outputs 0 and 1, for the equalizer's two inputs: the payload blocks, and their
            channel.

    Args:
        link: the link.

    Example:
        >>> link = pofdma.link()
        >>> top, estimator = gr.top_block(), pofdma.slot_estimator(link)
        >>> equalizer = pofdma.equalizer(link.wf, noise_power=1)
        >>> for port in 0, 1: top.connect((estimator, port), (equalizer, port))
    """
    def __init__(self, link: _top.link) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""

class synchronizer(gr.basic_block):
    """Finds the slots in a stream, and separates their users.

    It is the first part of the receiver, and corrects timing and frequency.

    Ports:
        in: complex samples, on an input for each antenna.
        out: whole slots, as vectors in the demapper's order. The tag "slot_sync" has its
            measurements.

    Args:
        link: the link.
        separation: "joint" removes each user's own frequency offset and, in the periodic schemes,
            the interference between users. "fft" is plain demapping, for comparison.
        grid: "acquire" finds and tracks the slot timing, and a common offset of up to N / 4
            subcarriers. "fixed" takes slots to start at sample 0, with no common offset.
        antennas: from 1 to 8. They are combined so as to reject interference.

    Methods:
        status(): as in the receiver, without a diagnosis.

    Example:
        >>> link = pofdma.link()
        >>> tx = pofdma.transmitter(link, 3)
        >>> _ = tx.send(b"hello"), tx.close()
        >>> top, sync = gr.top_block(), pofdma.synchronizer(link)
        >>> top.connect(tx, sync, blocks.null_sink(8 * 256))
        >>> top.run()
        >>> sync.status()["acquisitions"]
        1
    """
    def __init__(self, link: _top.link, separation: str = 'joint', grid: str = 'acquire', antennas: int = 1) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def status(self) -> dict[str, Any]: ...

class transmitter(gr.basic_block):
    """One user's packets to samples.

    It holds the framer, mapper, phase rotator, cp_add and pulse shaper. A packet has 1 to 4,095
    bytes. With LDPC, the packets that are waiting share a slot as far as they fit. Otherwise each
    starts a slot, and padding fills its last; link.packet_bytes() gives the sizes that waste nothing.

    Packets come from send(), as PDUs, or from a stream of bytes. PDUs cannot be made to wait: one
    that meets a full queue is dropped, and the receiver counts it as lost. So send a file through
    the byte input, which waits.

    The output ends when the queue is empty and the byte input has ended, or a block that feeds
    `pdus` is done, or close() has been called. Packets sent after the end are queued for the next
    run.

    Ports:
        in: optional bytes. They are cut into packets, and the last is marked. Bytes that wait half
            a second for a packet to fill go as they are, so a stream that ends after such a pause
            has no mark.
        pdus: optional PDUs of bytes. A true "last" in the metadata marks the end of a file.
        out: complex samples. The tag "slot" has each slot's number, on its first sample, and
            "signal_gain" the gain at the start.

    Args:
        link: the link.
        user: from 0 to K - 1.
        modulation: "pi2bpsk", "qpsk", "16qam" or "64qam". "auto" is QPSK, or the waveform's points.
        code_rate: "1/5", "1/3", "1/2", "2/3", "3/4", "5/6", or "1" for no code.
        gain: multiplies the samples. 0 means link.safe_gain(K), at which all K users together stay
            under 0.8. For n users on one radio, use link.safe_gain(n).
        idle: what goes out with nothing queued. "silence" sends zeros, and "beacon" idle slots,
            which keep the receiver locked; both suit a radio. "wait" sends no samples, which suits
            a file. "fill" is like it, and also waits while more packets could share the slot.
            "random" sends random packets until the first real one, and none if an input is wired.
            A transmitter that stays silent for lack of any input says so in the log.
        queue_limit: the most packets that may wait.
        fec: the error-correcting code. "ldpc" is 5G's. "conv" is convolutional, needs a stronger
            signal, and has the rates 1/2, 3/4 and 1. "auto" is LDPC, unless the rate is 1.
        peak_limit: keeps the envelope within that many dB of its mean power, at some distortion. 2
            suits QPSK, and 4 16-QAM. 0 means no limit.

    Methods:
        send(data, last=False, timeout=None): waits for room, and gives False after `timeout`
            seconds. It raises RuntimeError after close(), or after a second's wait on a stream that
            has ended. send(b"", last=True) in place of any packet says that the stream is empty.
        close(): ends the output once the queued packets have gone.
        set_modulation(), set_code_rate(), set_code(fec, code_rate): apply to packets queued from then
            on. The receiver reads them from the header.
        set_scheme(scheme): likewise, with LDPC, for a scheme that differs only in its precoder.
        set_widths(widths): with LDPC, applies from the next slot. The receiver follows by itself.
        set_gain(gain), set_peak_limit(peak_limit): apply from the next slot.
        set_packet_bytes(n): the length of packets from the byte input. The default, 0, is 500 bytes
            and whatever more fits the same slots.
        sent(), dropped(), queued(): counts of packets.

    Example:
        >>> link = pofdma.link()
        >>> top, tx = gr.top_block(), pofdma.transmitter(link, user=3)
        >>> top.connect(blocks.vector_source_b(list(b"hello")), tx, blocks.null_sink(8))
        >>> top.run()
        >>> tx.sent()
        1
    """
    def __init__(self, link: _top.link, user: int, modulation: str = 'auto', code_rate: str = '1/2', gain: float = 0.0, idle: str = 'silence', queue_limit: int = 4096, fec: str = 'auto', peak_limit: float = 0.0) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def send(self, data: Any, last: bool = False, timeout: float | None = None) -> bool:
        """Waits for room in the queue, and returns False if `timeout` seconds pass first."""
    def close(self) -> None:
        """Ends the stream once the queue is empty."""
    def set_modulation(self, modulation: str) -> None: ...
    def set_code_rate(self, code_rate: str) -> None: ...
    def set_code(self, fec: str, code_rate: str) -> None:
        """Changes the code, to one of FECS, together with its rate."""
    def set_scheme(self, scheme: str) -> None:
        """With LDPC: sends the packets queued from now on with that scheme's precoder."""
    def sent(self) -> int: ...
    def dropped(self) -> int: ...
    def queued(self) -> int: ...
    def set_gain(self, gain: float) -> None: ...
    def set_peak_limit(self, peak_limit: float) -> None:
        """In dB over the mean power, from the next slot on; 0 for none."""
    def set_widths(self, widths: Any) -> None:
        """With LDPC: gives users new widths from the next slot on, as {user: width}."""
    def set_packet_bytes(self, packet_bytes: int) -> None: ...

class user_bytes(gr.basic_block):
    """A receiver's packets to one user's stream of bytes.

    It is the counterpart of the transmitter's byte input, and ends when the receiver does. Packets
    behind a gap wait while a repeat may fill it, but not through 3 s without a packet. The first loss
    is logged, as is an end that never came. It holds up to 64 MiB for a slow reader, and beyond that
    loses packets.

    Ports:
        pdus: from a receiver or deframer.
        out: bytes. The tag "lost" marks each gap, with its number of packets, and "last" the last
            byte of a file.

    Args:
        user: whose bytes.
        on_loss: "zeros" fills a gap, so that later bytes keep their place, as long as all packets
            have one length. "skip" leaves it out.

    Methods:
        packets(), lost(): how many arrived, and how many are missing before the latest.
        complete(): whether all has left this block, up to the packet marked as the last.

    Example:
        >>> link = pofdma.link()
        >>> top, rx, sink = gr.top_block(), pofdma.receiver(link), blocks.vector_sink_b()
        >>> top.connect(blocks.vector_source_b(list(b"hello")), pofdma.transmitter(link, 3), rx)
        >>> stream = pofdma.user_bytes(3)
        >>> top.msg_connect(rx, "pdus", stream, "pdus")
        >>> top.connect(stream, sink)
        >>> top.run()
        >>> bytes(sink.data()), stream.complete()
        (b'hello', True)
    """
    def __init__(self, user: int = 0, on_loss: str = 'zeros') -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def packets(self) -> int: ...
    def lost(self) -> int: ...
    def complete(self) -> bool: ...

class user_select(gr.basic_block):
    """Picks one user's symbols.

    It takes that user's M values from each vector of the demapper or the equalizer.

    Ports:
        in: vectors of N values.
        user: optional messages, each an integer: bare, as the value of a pair, or under "user" in a
            dictionary.
        out: complex symbols.

    Args:
        wf: the waveform.
        user: from 0 to K - 1.

    Methods:
        set_user(user), user(): a change takes effect between two blocks.

    Example:
        >>> wf = pofdma.waveform("p-ofdma-dft", fft_len=4, n_users=2, cp_len=1)
        >>> top, sink = gr.top_block(), blocks.vector_sink_c()
        >>> top.connect(blocks.vector_source_c([1, 2, 3, 4], vlen=4), pofdma.user_select(wf, 1), sink)
        >>> top.run()
        >>> np.real(sink.data()).round(2).tolist()
        [3.0, 4.0]
    """
    def __init__(self, wf: _top.waveform, user: int) -> None: ...
    def adjust(self, setter: str, value: Any) -> None:
        """Calls the setter of that name, and logs a bad value instead of raising."""
    def set_user(self, user: int) -> None: ...
    def user(self) -> int: ...

class waveform:
    """The scheme and its sizes, shared by every block of a link. A `precoder` or an `allocation` replaces the scheme's, and `points` replace a link's modulations. Each is an array, or a file that holds one.

    A block of samples holds N subcarriers. K users share them, and each has M = N / K. In the three
    P-OFDMA schemes user u has a comb, the bins (K i - u) mod N for i from 0 to M - 1. In the two
    baselines it has the adjacent bins M u + i. A precoder spreads each symbol over all M. A
    waveform cannot change during a run.

    Args:
        scheme: "p-ofdma" (no precoder), "p-ofdma-dct", "p-ofdma-dft", or the baselines "ofdma" (no
            precoder) and "sc-fdma" (a DFT).
        fft_len: N, from 1 to 65,536, and not only a power of two.
        n_users: K, any divisor of N.
        cp_len: the cyclic prefix, from 0 to N samples.
        precoder: a unitary M x M matrix in place of the scheme's, with M up to 256: subcarriers are
            precoder @ symbols. A list may add one of W M rows for users of width W; otherwise they
            apply the largest that fits to each run of their symbols.
        points: 2, 4, ... 256 complex numbers that a link sends in place of any other modulation.
            A point's index is its label. They are scaled to a mean energy of 1.
        allocation: a K x M table of each user's FFT bins, or "block-interleaved:BLOCK". A link takes
            none. Each of these three may be the name of a .npy, .npz, .mat or text file.

    Methods:
        symbols_per_user, block_len, periodic: attributes, as the arguments are. They give M, N plus
            the prefix, and whether users have combs.
        bins(user): that user's FFT bins.
        noise_voltage(snr_db, gain=1): a stock Channel Model's Noise Voltage for that Es/N0 on one
            subcarrier, behind core blocks. Its taps must have an energy of 1.

    Example:
        >>> wf = pofdma.waveform("P-OFDMA", fft_len=16, n_users=4, cp_len=2)
        >>> wf.symbols_per_user, wf.bins(1)
        (4, [15, 3, 7, 11])
    """
    def __init__(self, scheme: str = 'p-ofdma-dft', fft_len: int = 256, n_users: int = 64, cp_len: int = 32, precoder: Any = None, points: Any = None, allocation: Any = None) -> None: ...
    max_matrix_size: ClassVar[int]
    max_fft_len: ClassVar[int]
    @property
    def scheme(self) -> str: ...
    @property
    def fft_len(self) -> int: ...
    @property
    def n_users(self) -> int: ...
    @property
    def cp_len(self) -> int: ...
    @property
    def symbols_per_user(self) -> int: ...
    @property
    def block_len(self) -> int: ...
    @property
    def periodic(self) -> bool: ...
    @property
    def precoder(self) -> Any: ...
    @property
    def points(self) -> Any: ...
    @property
    def allocation(self) -> Any: ...
    def bins(self, user: int) -> list[int]:
        """The FFT bins of a user's M subcarriers."""
    def noise_voltage(self, snr_db: float, gain: float = 1.0) -> float:
        """A stock Channel Model's, for that SNR from core blocks and a gain behind them."""
