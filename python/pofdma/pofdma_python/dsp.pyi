# SPDX-License-Identifier: GPL-3.0-or-later
# Made by ./run describe from the bindings. Do not edit.
from collections.abc import Sequence
from typing import Any, ClassVar, overload

from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from .. import pofdma_python as _top
from . import dsp as dsp

MODULATIONS: tuple[str, ...]

class _slot_tones:
    """_slot_tones"""
    @property
    def sample(self) -> int: ...
    @property
    def level(self) -> float: ...
    @property
    def cleaned(self) -> bool: ...
    @property
    def users(self) -> list[int]: ...
    @property
    def precoder(self) -> int: ...
    @property
    def antennas(self) -> int: ...
    @property
    def removed(self) -> Any: ...
    @property
    def turns(self) -> list[float]: ...
    @property
    def received(self) -> NDArray[Any]: ...
    @property
    def bins(self) -> NDArray[Any]: ...
    @property
    def passes(self) -> list[int]: ...
    @property
    def pilots(self) -> NDArray[Any]: ...
    @property
    def payload(self) -> list[int]: ...
    @property
    def pulse(self) -> NDArray[Any]: ...
    def matrix(self, precoder: int) -> NDArray[Any]: ...
    def points(self, modulation: str) -> NDArray[Any]: ...
    def set_estimate(self, gains: ArrayLike, noise: ArrayLike) -> None: ...
    def estimate(self, received: ArrayLike) -> tuple[Any, ...]: ...
    def equalize(self, received: ArrayLike, gains: ArrayLike, noise: ArrayLike, precoder: int) -> tuple[Any, ...]: ...
    def demap(self, symbols: ArrayLike, sinr: ArrayLike, modulation: str) -> NDArray[Any]: ...

def accept(order: dsp.packet_order, seq: int, n_bytes: int, packet: Any) -> None:
    """Gives it a reliable user's packet, unless it holds too many."""

def acknowledge(order: dsp.packet_order, unwritten: int = 0) -> dsp.acknowledgement:
    """What its sender is told."""

class acknowledgement:
    """What a base station has."""
    slots: int
    kept_ids: int
    @property
    def next(self) -> int: ...

def add_prefix(wf: _top.waveform, blocks: ArrayLike) -> NDArray[Any]: ...

class air:
    """The receiver and its surroundings; see air.h."""
    def __init__(self, sample_rate: float = 1.0, frequency: float = 0.0, antennas: int = 1, noise_voltage: float = 0.0, receiver: dsp.radio_model = ..., interferers: Sequence[dsp.interferer] | NDArray[Any] = [], seed: int = 0, start_s: float = 0.0) -> None: ...

class arq_sender:
    """Tells which blocks must be sent again."""
    def __init__(self) -> None: ...
    def begin(self, seq: int, packets: int) -> int | None:
        """The new block's id, or None while the window is full."""
    def begin_repeat(self) -> Any:
        """A failed block's id and how many of its transmissions were kept, or None."""
    def end(self, slots: int) -> None: ...
    def interrupt(self) -> None: ...
    def receive(self, acknowledgement: dsp.acknowledgement) -> None: ...
    @property
    def oldest(self) -> int: ...
    @property
    def acknowledged(self) -> int: ...
    @property
    def unacknowledged(self) -> int: ...
    @property
    def resent(self) -> int: ...

class band_converter:
    """Takes a signal to another rate and tuning."""
    def __init__(self, in_rate: float, out_rate: float, shift_hz: float) -> None: ...
    def convert(self, samples: ArrayLike) -> NDArray[Any]:
        """The output's next samples."""

def better_sharing(link: _top.link, samples: ArrayLike) -> _top.link | None:
    """The link with the cell ID and the layers that the samples show, or None if it has them."""

def bit_information(modulation: str, sinr_db: float) -> float:
    """The bits that a symbol can carry, as adaptation takes them."""

def bits_per_symbol(modulation: Any) -> int:
    """Here and below, a modulation is a name or an array of points."""

class cell:
    """What a base station and its ranging users agree on."""
    def __init__(self, link: _top.link, sample_rate: float, frequency: float) -> None: ...
    @property
    def link(self) -> _top.link: ...
    @property
    def sample_rate(self) -> float: ...
    @property
    def frequency(self) -> float: ...
    @property
    def full_gain(self) -> float: ...
    @property
    def period(self) -> int: ...
    @property
    def subcarriers_per_ppm(self) -> float: ...
    @property
    def reach_ppm(self) -> float: ...

class cell_simulation:
    """Free-running radios and a base station."""
    def __init__(self, cell: dsp.cell, base: dsp.oscillator | dsp.air, *, modulation: str, code_rate: str, separation: str, packet_bytes: int, snr_db: float, control_delay_s: float, buffer_s: float, loop: bool, seed: int, fec: str = 'auto', reliable: bool = False, adapt: bool = False, headroom_db: float | None = None, peak_limit: float = 0.0) -> None: ...
    def add_radio(self, user: int, oscillator: dsp.oscillator, taps: Sequence[complex] | NDArray[Any], start_s: float) -> int: ...
    def add_path(self, user: int, path: dsp.path_model, precursor: int, start_s: float, ranging_only: bool = False) -> int: ...
    def offer(self, radio: int, bps: float) -> None:
        """The rate of the packets that a radio makes up; at first it has no limit."""
    def send(self, radio: int, data: Any, last: bool = False) -> None:
        """Gives a radio your packets in place of those."""
    def close(self, radio: int) -> None:
        """It leaves once it has sent them."""
    def backlog(self, radio: int) -> int:
        """The bytes of yours that it has yet to take."""
    def take_packets(self) -> list[Any]:
        """Those that have arrived since the last call, as (user, seq, last, data)."""
    def set_scheduler(self, scheduler: Any) -> None: ...
    def set_stages(self, stages: Any) -> None:
        """Those of the base station's receiver, before the run."""
    def disturb_control(self, loss: float = 0.0, repeats: float = 0.0, jitter_s: float = 0.0) -> None:
        """Drops and repeats that share of control messages, and delays each by up to that."""
    def run_until(self, seconds: float) -> None: ...
    def drain(self) -> None: ...
    def drop(self, radio: int, samples: int) -> None: ...
    def underrun(self, radio: int, samples: int) -> None: ...
    def switch_off(self, radio: int) -> None: ...
    def cut_control(self, radio: int, cut: bool) -> None: ...
    def result(self, radio: int) -> dict[str, Any]: ...
    def stats(self) -> list[Any]: ...
    def members(self) -> list[Any]: ...
    @property
    def seconds(self) -> float: ...
    @property
    def collisions(self) -> int: ...
    @property
    def wrong(self) -> int: ...

def check_coding(link: _top.link, user: int, modulation: str = 'auto', code_rate: str = '1/2', fec: str = 'auto', reliable: bool = False, adapt: bool = False, headroom_db: float = ...) -> None:
    """Raises ValueError unless that user can send so."""

def checked_code(fec: str, code_rate: str) -> Any:
    """The proper names of a code and of one of its rates."""

class chirp_detector:
    """Measures ranging signals."""
    def __init__(self, cell: dsp.cell, antennas: int = 1) -> None: ...
    def listen(self, code: int) -> None: ...
    def push(self, samples: ArrayLike) -> list[Any]: ...

def clean(link: _top.link, samples: ArrayLike, offset: float | None = 0.0) -> NDArray[Any]:
    """The samples without tones and neighbours. `offset` is the users' common one, or None as during a search."""

class comb_allocator:
    """Moves users to combs, given as (first, width), without a clash."""
    def __init__(self, link: _top.link) -> None: ...
    def reserve(self, user: int) -> None: ...
    def is_clear(self, user: int) -> bool: ...
    def release(self, user: int, until: int) -> None: ...
    def set_width(self, user: int, width: int) -> None: ...
    def heard(self, user: int, combs: Any) -> None: ...
    def step(self, now: int) -> None: ...
    def granted(self, user: int) -> Any: ...

def control_preamble() -> bytes:
    """What every control message of this release begins with."""

def correction_sender(message: Any) -> int:
    """Whom a correction is for; ValueError if it is not valid."""

def demap_blocks(wf: _top.waveform, blocks: ArrayLike) -> NDArray[Any]:
    """Rows of user 0's M subcarriers, then user 1's, and so on."""

def demodulate(modulation: Any, symbols: ArrayLike) -> NDArray[Any]:
    """The labels of the nearest points."""

def detect_preamble(link: _top.link, samples: ArrayLike) -> NDArray[Any]:
    """For each quarter block, how strongly a preamble's last block seems to start there. It is 0 where none does."""

def diagnose(link: _top.link, samples: ArrayLike, thorough: bool = True) -> dict[str, Any]:
    """Decodes the samples with other settings. Gives `slots_heard` with this link, and whether far more is heard `mirrored` or with a `better` link."""

def equalize(wf: _top.waveform, tones: ArrayLike, channel: ArrayLike, mode: str = 'mmse', noise_power: float = 0.0) -> NDArray[Any]:
    """Symbols from demapped rows. The channel is one row, or one for each block."""

def estimate_channel(wf: _top.waveform, tones: ArrayLike, pilot_blocks: int) -> NDArray[Any]:
    """A row of N gains for each run of demapped pilot blocks."""

def estimate_slot(link: _top.link, tones: ArrayLike) -> dict[str, Any]:
    """From a slot's rows of N tones: each user's SNR, each subcarrier's linear SNR and mean gain, and each group's gains over the noise amplitude."""

def excerpt_len(link: _top.link) -> int:
    """How many samples diagnose() should get."""

def fade(wf: _top.waveform, blocks: ArrayLike, delays: Sequence[float] | NDArray[Any], gains: ArrayLike) -> tuple[Any, ...]:
    """Summed blocks through each user's paths, with gains[draw, user, path]. The draws share the blocks equally. Returns the blocks and each draw's N gains."""

def find_choice(value: str, choices: Sequence[str] | NDArray[Any]) -> str | None:
    """The choice that `value` is a spelling of, or None."""

def fit_pilots(link: _top.link, samples: ArrayLike, start: int, offset: float = 0.0) -> dict[str, Any]:
    """Who is in a slot near that common offset, with each user's offset, linear SNR and drift."""

class front_end:
    """A simulated radio's converter, modulator and amplifier."""
    def __init__(self, radio: dsp.radio_model) -> None: ...
    def transmit(self, samples: ArrayLike) -> NDArray[Any]:
        """What leaves the amplifier."""

def instruction_sets() -> list[str]:
    """Those this processor runs, slowest first."""

class interferer:
    """Another signal; see air.h."""
    def __init__(self, low_hz: float, high_hz: float, power: float, burst_s: float = 0.0, period_s: float = 0.0, samples: dsp.trace = ...) -> None: ...

def is_plain_noise(samples: ArrayLike) -> bool:
    """Whether they can hold no link's signal, whatever its settings."""

def known_channel(scheme: str, modulation: str, code_rate: float, distortion: float, snrs: ArrayLike, trials: Sequence[int] | NDArray[Any], seed: int) -> NDArray[Any]:
    """Whether each trial's LDPC block arrives, through gains that the receiver is given."""

def ldpc_decode(n_bytes: int, rate: float, pieces: Sequence[Any] | NDArray[Any]) -> dict[str, Any]:
    """Combines pieces of such streams, each `(rv, first, ratios)` with log-likelihood ratios that are positive for 0. Gives `data`, `converged` and `iterations`."""

def ldpc_encode(data: bytes, rate: float, count: int, rv: int = 0, first: int = 0) -> NDArray[Any]:
    """`count` bits, from `first` on, of the LDPC stream of these bytes in redundancy version `rv`. `rate` only picks the base graph."""

def limit_peaks(wf: _top.waveform, user: int, samples: ArrayLike, peak_limit: float, oversample: int = 2, rolloff: float = 0.5) -> NDArray[Any]:
    """As shape(), for whole blocks with their prefixes, and with the peaks held to that many dB over the mean power of unit symbols."""

class link_receiver:
    """Samples to every user's packets."""
    def __init__(self, link: _top.link, separation: str = 'joint', grid: str = 'acquire', antennas: int = 1, stages: Any = None, threads: int = 1) -> None: ...
    def push(self, samples: ArrayLike) -> list[dsp.packet]:
        """Returns the packets that these samples complete. With several antennas, `samples` has a row for each."""
    def flush(self, end: str = 'plain') -> list[dsp.packet]:
        """Ends the stream, and returns the last packets. If it was "cut", those under way are not lost.
        If it is "whole", a user's unseen last packet is.
        """
    def stats(self) -> list[Any]: ...
    def status(self) -> dict[str, Any]: ...
    def set_deliver_failed(self, deliver: bool) -> None:
        """Whether packets that fail their CRC are returned too, with `ok` false."""
    def keep_symbols(self, users: Sequence[int] | NDArray[Any]) -> None:
        """The users whose packets get `kept`, from each one's next packet on."""
    def keep_slots(self, keep: bool) -> None: ...
    def take_slots(self) -> list[Any]:
        """The measurements of each slot since the last call."""

class link_transmitter:
    """One user's packets to slots of samples."""
    def __init__(self, link: _top.link, user: int, modulation: str = 'auto', code_rate: str = '1/2', gain: float = 1.0, fec: str = 'auto', peak_limit: float = 0.0) -> None: ...
    def send(self, data: Any, last: bool = False) -> None:
        """Queues a packet; `last` marks the end of a file."""
    @property
    def busy(self) -> bool: ...
    @property
    def queued(self) -> int: ...
    @property
    def sent(self) -> int: ...
    def set_device(self, device: int, counter: int = 0) -> None:
        """With random access: the packets queued from now on are that device's, and
        count on from there.
        """
    def set_gain(self, gain: float) -> None: ...
    def set_peak_limit(self, peak_limit: float) -> None: ...
    def set_modulation(self, modulation: str) -> None: ...
    def set_code_rate(self, code_rate: str) -> None: ...
    def set_code(self, fec: str, code_rate: str) -> None: ...
    def set_scheme(self, scheme: str) -> None:
        """With LDPC: sends the packets queued from now on with that scheme's precoder."""
    def set_width(self, width: int, comb: int | None = None) -> None:
        """With LDPC: from the next slot on, sends where user `comb` of that width would.
        By default that is this user. Width 0 is silence.
        """
    def on_block(self, handler: Any) -> None:
        """Calls handler(block) as each new transport block begins."""
    def resend(self, block: dsp.transport_block, rv: int) -> None:
        """Queues such a block again, with a redundancy version from 0 to 3."""
    def next_slot(self, beacon: bool = False) -> NDArray[Any]:
        """With nothing queued: silence, or an idle slot if `beacon` is set."""
    def next_symbols(self) -> NDArray[Any]:
        """In place of next_slot: a row for each block, before the link's precoder."""
    def tail(self) -> NDArray[Any]:
        """The samples that end a transmission."""

def locate_prefix(link: _top.link, samples: ArrayLike, start: int) -> int:
    """A better start for the slot near `start`, from its prefixes."""

def map_blocks(wf: _top.waveform, user: int, symbols: ArrayLike) -> NDArray[Any]:
    """Mapper and rotator: a row of N samples for each M symbols."""

def map_users(wf: _top.waveform, symbols: ArrayLike) -> NDArray[Any]:
    """The sum of all users' blocks, from rows of user 0's M symbols, then user 1's, and so on."""

def measure_delays(link: _top.link, samples: ArrayLike, start: int, offset: float = 0.0) -> dict[str, Any]:
    """Each user's delay in a slot: coarse, and fine up to a multiple of a period. A variance is infinite where there is no reading."""

def modulate(modulation: Any, labels: Any) -> NDArray[Any]:
    """The symbols for labels of one symbol each."""

class oscillator:
    """A simulated radio's carrier and sample clock."""
    def __init__(self, ppm: float = 0.0, wander_ppm: float = 0.0, wander_period_s: float = 60.0, wander_phase: float = 0.0, linewidth_hz: float = 0.0, drift_ppm_per_s: float = 0.0) -> None: ...
    @property
    def ppm(self) -> float: ...
    def speed(self, seconds: float) -> float:
        """Its true frequency over the nominal one, at that time."""

class packet:
    """A received packet, and what was measured in its last slot."""
    @property
    def ok(self) -> bool: ...
    @property
    def user(self) -> int: ...
    @property
    def sample(self) -> int: ...
    @property
    def kept(self) -> Any: ...
    @property
    def data(self) -> bytes: ...
    @property
    def seq(self) -> int: ...
    @property
    def last(self) -> bool: ...
    @property
    def restarts(self) -> int: ...
    @property
    def first(self) -> int: ...
    @property
    def awaited(self) -> int: ...
    @property
    def snr_db(self) -> float: ...
    @property
    def cfo(self) -> float: ...
    @property
    def delay(self) -> float: ...
    @property
    def channel(self) -> NDArray[Any]: ...
    @property
    def modulation(self) -> str: ...
    @property
    def code_rate(self) -> str: ...
    @property
    def fec(self) -> str: ...
    @property
    def scheme(self) -> str: ...
    @property
    def comb(self) -> int: ...
    @property
    def port(self) -> int: ...
    @property
    def width(self) -> int: ...

class packet_order:
    """Passes on one user's packets once each and in order."""
    def __init__(self, first: int = 0) -> None: ...
    def add(self, packet: Any, seq: int, last: bool, n_bytes: int, restarts: int | None = None) -> bool:
        """False for a repeat. Without `restarts`, every step back is a restart."""
    def skip_to(self, seq: int) -> None:
        """Waits no longer for packets before this one."""
    def skip_all(self) -> None: ...
    def take(self) -> list[Any]:
        """The packets that are now in order, each with the count missing before it."""
    def stats(self) -> dict[str, Any]: ...
    @property
    def too_late(self) -> int: ...

class papr_meter:
    """The statistics under papr_probe."""
    def __init__(self, block_len: int, oversample: int = 4) -> None: ...
    def add(self, samples: ArrayLike) -> None: ...
    def measure(self, samples: ArrayLike) -> tuple[Any, ...]:
        """Each block's peak and mean power, leaving the statistics alone."""
    def reset(self) -> None: ...
    def blocks(self) -> int: ...
    def mean_db(self) -> float: ...
    def level_db(self, probability: float) -> float: ...
    def ccdf(self, thresholds_db: Sequence[float] | NDArray[Any]) -> list[float]: ...

class path_model:
    """A transmitter and its channel; see air.h."""
    def __init__(self, radio: dsp.radio_model = ..., taps: Any = [[(1+0j)]], rays: Any = [], doppler_hz: float = 0.0, offset: float = 0.0, gains: dsp.trace = ..., update_rate: float = 0.0) -> None: ...

def pilot_symbols(wf: _top.waveform, user: int, pilot_blocks: int) -> NDArray[Any]:
    """The symbols of a user's first pilot blocks."""

def propagate(samples: ArrayLike, taps: Sequence[complex] | NDArray[Any], offset: float = 0.0) -> Any:
    """Convolves with the taps, then shifts by `offset` cycles per sample."""

def proportional_fair(users: Sequence[dsp.user_demand] | NDArray[Any], combs: int) -> list[int]:
    """The default scheduler: a width for each user_demand."""

class radio_model:
    """A radio's faults; see air.h."""
    def __init__(self, reference: dsp.oscillator = ..., clock_ppm: float = 0.0, phase_noise: Sequence[Sequence[Any] | NDArray[Any]] | NDArray[Any] = [], image: complex = 0.0, leak: complex = 0.0, saturation: float = 0.0, smoothness: float = 2.0, bits: int = 0, full_scale: float = 1.0, phase_deg: float = 0.0, droop_db: float = 0.0, memory: float = 0.0) -> None: ...

class ranging_controller:
    """The base station's side of ranging."""
    def __init__(self, cell: dsp.cell, antennas: int = 1) -> None: ...
    def push(self, samples: ArrayLike) -> None: ...
    def observe(self, slot: dict[str, Any]) -> None:
        """Takes an entry of link_receiver.take_slots()."""
    def receive(self, request: Any) -> None: ...
    def take(self) -> list[Any]:
        """The corrections that are to be sent."""
    def require(self, reliable: bool, adapt: bool) -> None:
        """Turns these on for every user with LDPC."""
    def set_scheduler(self, scheduler: Any) -> None: ...
    def add_packet(self, user: int, seq: int, n_bytes: int, packet: Any) -> None:
        """Takes a good packet, before the slot in which it ended."""
    def take_packets(self) -> list[Any]:
        """The packets that can be passed on: in order, for a reliable user."""
    def set_unwritten(self, user: int, packets: int, n_bytes: int) -> None:
        """Keeps that many of the latest packets taken from being acknowledged."""
    def misses_packets(self) -> bool: ...
    def refusals(self) -> list[str]: ...
    def members(self) -> list[Any]: ...

class ranging_transmitter:
    """One user that aligns itself with a base station."""
    def __init__(self, cell: dsp.cell, user: int, sender: int, modulation: str = 'auto', code_rate: str = '1/2', gain: float = 0.0, fec: str = 'auto', reliable: bool = False, adapt: bool = False, headroom_db: float = ...) -> None: ...
    def next(self) -> tuple[Any, ...]:
        """The next samples, and a request for the base station or None."""
    def send(self, data: Any, last: bool = False) -> None: ...
    def receive(self, correction: Any) -> None: ...
    def set_peak_limit(self, peak_limit: float) -> None: ...
    def leave(self) -> None: ...
    def status(self) -> dict[str, Any]: ...

def rapp(samples: ArrayLike, saturation: float = 1.0, smoothness: float = 2.0, phase_deg: float = 0.0, droop_db: float = 0.0, memory: float = 100.0) -> NDArray[Any]:
    """The samples through the kernel of rapp_amplifier."""

def remove_prefix(wf: _top.waveform, samples: ArrayLike) -> NDArray[Any]: ...

def request_sender(message: Any) -> int:
    """Who sent a request; ValueError if it is not valid."""

def search_offset(link: _top.link, samples: ArrayLike, start: int) -> float | None:
    """The common offset of the slot at `start`, in subcarriers, or None."""

def shape(wf: _top.waveform, user: int, samples: ArrayLike, oversample: int = 2, rolloff: float = 0.5, pulse: str = 'rrc') -> NDArray[Any]:
    """A user's stream through the link's pulse-shaping filter, with the filter's delay removed."""

class simulator:
    """Radios, channels, other signals and noise."""
    def __init__(self, air: dsp.air = ...) -> None: ...
    def add_path(self, path: dsp.path_model, advance: float = 0.0) -> int:
        """Adds a transmitter that starts now, and returns its number."""
    def remove(self, path: int) -> None:
        """Takes a transmitter away."""
    def set_gain(self, gain: float) -> None:
        """The receiver's, as an amplitude."""
    def set_noise_voltage(self, voltage: float) -> None:
        """The root of the noise power at each antenna."""
    def write(self, path: int, samples: ArrayLike) -> None:
        """Sends samples."""
    def play(self, path: int, sender: Any) -> None:
        """Sends all that a link_transmitter has queued and its tail, as reading needs them."""
    def available(self, path: int) -> int:
        """How many samples can be read before that path falls silent."""
    def read(self, count: int, background: ArrayLike | None = None) -> NDArray[Any]:
        """A row of samples for each antenna, on top of `background`."""
    def hear(self, heard: ArrayLike, on_top: bool = False) -> None:
        """Reads into these rows."""

def soft_demodulate(modulation: Any, symbols: ArrayLike, sinr: ArrayLike, priors: ArrayLike | None = None) -> tuple[Any, ...]:
    """From n symbols, their n linear SINRs and priors [bit, n]: the extrinsic max-log ratios [bit, n], positive for 0, and each symbol's posterior mean and variance."""

class trace:
    """Measured values; see air.h."""
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(self, values: ArrayLike) -> None: ...
    def starting_at(self, share: float) -> dsp.trace:
        """The same values, played from that share of their length."""

def track_dc(link: _top.link, samples: ArrayLike, starts: Sequence[int] | NDArray[Any]) -> list[Any]:
    """The DC offset and RMS level of each slot."""

def track_users(link: _top.link, samples: ArrayLike, starts: Sequence[int] | NDArray[Any], offset: float = 0.0) -> list[Any]:
    """Runs the offset and delay trackers over successive slots. Each gives the fit after joint separation, the delays, their centre and the tones, or None if it is empty. Where the branches were combined block by block, it has `doppler` and `gains` too."""

class transport_block:
    """The packets that a sender codes together."""
    @property
    def seq(self) -> int: ...
    @property
    def packets(self) -> int: ...

def use_instruction_set(name: str) -> None:
    """Selects one for the whole process. The default is the fastest."""

class user_demand:
    """What a scheduler is told of one user."""
    def __init__(self, user: int, width: int, backlog_bytes: float, need_bps: float, goodput_bps: float, rates: Any) -> None: ...
    @property
    def user(self) -> int: ...
    @property
    def width(self) -> int: ...
    @property
    def backlog_bytes(self) -> float: ...
    @property
    def need_bps(self) -> float: ...
    @property
    def goodput_bps(self) -> float: ...
    @property
    def rates(self) -> Any: ...

def viterbi_decode(codewords: Sequence[Any] | NDArray[Any]) -> list[Any]:
    """The bytes of terminated rate-1/2 codewords, given as soft values from -31 to 31, positive for 0."""
