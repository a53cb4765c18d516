# SPDX-License-Identifier: GPL-3.0-or-later
"""The uplink channel: each user's own path to one noisy receiver."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from .. import callbacks, defaults
from ..checks import choice, real, whole
from ..link_settings import is_random
from ..pofdma_python import _channel, dsp, link, waveform
from . import multipath
from .interference import Interferer
from .models import Models, amplitude
from .other_cells import OtherCell
from .other_cells_block import WithOtherCells
from .radios import Radio
from .scenario import Path, Scenario
from .stock_paths import MAX_STOCK_PATHS, MODEL_DROPS_FIRST, StockPaths, beyond_stock

MAX_USERS = {"gr-channels": MAX_STOCK_PATHS, "native": link.max_users * link.max_layers}
ENGINES = ("auto", *MAX_USERS)
MAX_DELAY = 16384.0
MAX_LEVEL_DB = 200.0

_SPARE_SAMPLES = 16


class Symbols(NamedTuple):
    """As a `bus`: the settings of a multiuser_transmitter whose output is "symbols"."""

    link: link
    peak_limit: float = 0.0

    @classmethod
    def or_bus(cls, own: Any, scenario: Scenario, peak_limit: float) -> "Symbols | bool":
        """The quickest input that serves. Samples made in the channel never leave the cache."""
        # A block's symbols travel in the place of its samples.
        fits = own.layers * own.wf.fft_len <= own.block_len
        serves = fits and not scenario.other_cells and not is_random(own)
        return cls(own, peak_limit) if serves else True

    def modulator(self, user: int, skipped: int) -> Any:
        """A block that makes the first user's samples from those symbols, and skips some."""
        paths = [dsp.path_model()]
        fed = self.link, [user], 1.0, self.peak_limit
        return _channel.path_combiner(dsp.air(), paths, skipped, 0, *fed)


class multiuser_channel(gr.hier_block2):
    """Gives each user its own multipath, delay, frequency offset and gain, then adds noise.

    Given a link, it expects that link's oversampling, and given a waveform, none. Transmitters
    tell it their gain at the start. Where they differ, `snr_db` holds for the gain that is nearest
    to the default: that of the link's transmitters, or with a waveform 1.

    A path with no delay leaves samples and tags in place. The output is as long as the longest
    input, plus the longest delay and multipath and a few samples more.

    Ports:
        in: complex samples for each user, or with `bus` one stream of vectors.
        out: complex samples for each antenna, with its own channel and noise.

    Args:
        wf: a link or a waveform.
        users: the user on each input; by default link.users, or all K.
        snr_db: Es/N0 on one subcarrier, at unit channel energy. In fading it is the mean. Infinity
            turns the noise off.
        n_taps: Rayleigh taps with an exponential profile, drawn once from `seed`.
        delays, offsets, gains_db: in samples before oversampling, in subcarriers and in dB. Each is
            one number, or one for each user.
        oversample, signal_gain: of the input, in place of the above.
        unit_energy: scales each draw to an energy of 1; otherwise that holds on average.
        engine: "native", or "auto", is this module's simulator. "gr-channels" has a stock Channel
            Model for each of up to 256 users: the same signal, many times slower, and with none of
            the settings below.
        channel, delay_spread, delay_spread_ns, doppler, rx_antennas, radio, interference, rate,
            frequency: as in sim.Scenario.
        bus: whether the input is the bus of a multiuser_transmitter.
        widths: {user: width}, where they are not the link's. A wide user has more power, which
            the levels of its radio's faults and of interference count from.
        layers: the users on each comb, where that is not the link's number.
        other_cells: each sim.OtherCell that shares the band; `wf` must then be a link. Their levels
            count from `signal_gain`, or the default gain. Each of their users has the delay and the
            offset of our next one.

    Methods:
        set_snr_db(), set_offsets(), set_gains_db(): change them during a run.
        response(user, antenna=0): the true gains on a user's subcarriers, unless the channel fades.

    Example:
        >>> link = pofdma.link()
        >>> top, rx = gr.top_block(), pofdma.receiver(link)
        >>> tx = pofdma.transmitter(link, 3, idle="random")
        >>> channel = pofdma.multiuser_channel(link, [3], offsets=0.2)
        >>> top.connect(tx, channel, blocks.head(8, 4 * link.slot_len), rx)
        >>> top.run()
        >>> round(rx.stats()[0]["cfo"], 1)
        0.2
    """

    adjust = callbacks.adjust

    def __init__(
        self,
        wf: waveform | link,
        users: Sequence[int] | None = None,
        snr_db: float = defaults.SNR_DB,
        n_taps: int = defaults.N_TAPS,
        delays: ArrayLike = 0.0,
        offsets: ArrayLike = 0.0,
        gains_db: ArrayLike = 0.0,
        seed: int = defaults.SEED,
        oversample: int | None = None,
        unit_energy: bool = True,
        signal_gain: float | None = None,
        engine: str = "native",
        *,
        channel: Any = defaults.CHANNEL,
        delay_spread: float | None = None,
        delay_spread_ns: float | None = None,
        doppler: float = 0.0,
        rx_antennas: int = 1,
        radio: Radio | str = "ideal",
        interference: Sequence[Interferer] = (),
        rate: float = defaults.RATE,
        frequency: float = defaults.FREQUENCY,
        bus: bool | Symbols = False,
        widths: Mapping[int, int] | None = None,
        layers: int | None = None,
        other_cells: Sequence[OtherCell] = (),
    ) -> None:
        if not isinstance(wf, waveform | link):
            raise TypeError(f"wf is {wf!r}; it must be a link or a waveform")
        usual_oversample, usual_gain = 1, 1.0
        shaped, n_devices, own_link = False, 0, wf
        if isinstance(wf, link):
            n_devices = wf.n_users * is_random(wf)
            shaped = wf.rolloff <= 0.5
            usual_oversample, usual_gain = wf.oversample, wf.safe_gain(wf.n_users)
            widths = wf.widths if widths is None else widths
            layers = wf.layers if layers is None else layers
            wf = wf.wf
        # What tells each user's subcarriers. A waveform may be one that no link takes.
        self._plan: Any = wf
        if widths or layers not in (None, 1):
            self._plan = link(wf, widths=dict(widths or {}), layers=1 if layers is None else layers)
        oversample = usual_oversample if oversample is None else oversample
        learns, signal_gain = (
            signal_gain is None,
            usual_gain if signal_gain is None else signal_gain,
        )
        self._wf = wf
        if users is None:
            users = getattr(self._plan, "users", range(wf.n_users))
        count = whole("the number of users", len(users), 1, MAX_USERS["native"])
        last = (n_devices or self._plan.n_users) - 1
        self._users = [whole("user", user, 0, last) for user in users]
        self._oversample = whole("oversample", oversample, 1, 8)
        self._scenario = scenario = Scenario(
            snr_db=real("snr_db", snr_db, -MAX_LEVEL_DB, np.inf),
            n_taps=whole("n_taps", n_taps, 1, multipath.MAX_TAPS),
            channel=channel,
            delay_spread=delay_spread,
            delay_spread_ns=delay_spread_ns,
            doppler=doppler,
            rx_antennas=rx_antennas,
            radio=radio,
            interference=interference,
            other_cells=other_cells,
            rate=rate,
            frequency=frequency,
        )
        needs = beyond_stock(scenario, count, bool(bus))
        cells = scenario.other_cells
        if cells and getattr(own_link, "oversample", None) != self._oversample:
            raise ValueError("other_cells needs a link for wf, with its own oversampling")
        if cells and isinstance(bus, Symbols):
            raise ValueError("other_cells needs the users' samples, and not their symbols")
        engine = choice("engine", engine, ENGINES)
        if engine == "gr-channels" and needs:
            raise ValueError(f"engine is {engine!r}; for {needs[0]} it must be native")
        inputs, width = 1 if bus else count, count if bus and not isinstance(bus, Symbols) else 1
        super().__init__(
            "multiuser_channel",
            gr.io_signature(inputs, inputs, width * gr.sizeof_gr_complex),
            gr.io_signature(scenario.rx_antennas, scenario.rx_antennas, gr.sizeof_gr_complex),
        )

        rng = np.random.default_rng(whole("seed", seed, 0, 2**63))
        powers = scenario.tap_powers(self._oversample)
        taps = multipath.draw_taps(rng, powers, (count,), unit_energy=unit_energy)
        lags = self._per_user("delays", delays, 0, MAX_DELAY)
        self._drawn = [
            Path(own, 0.0, lag, 0.0, user)
            for own, lag, user in zip(taps, lags, self._users, strict=True)
        ]
        # Taps before time 0. Only a fractional delay fills them, and each costs time.
        fractional = not scenario.on_samples or np.any(lags * self._oversample % 1)
        self._precursor = multipath.INTERPOLATOR_HALF_LEN if fractional else MODEL_DROPS_FIRST
        self._gains_db = self._per_user("gains_db", gains_db, -MAX_LEVEL_DB, MAX_LEVEL_DB)
        own_seed, gain = int(rng.integers(1, 2**31)), real("signal_gain", signal_gain, 1e-9, 1e9)
        self._models = Models(scenario, wf, self._oversample, gain, own_seed, shaped)

        tail = self._precursor + self._models.ringing(lags.max()) + _SPARE_SAMPLES
        own_widths = [(widths or {}).get(user % wf.n_users, 1) for user in self._users]
        air = self._models.air(self._gains_db, widths=own_widths)
        if engine == "gr-channels":
            paths = [dsp.path_model(dsp.radio_model(), taps=[[1]])] * count
            total = _channel.path_combiner(air, paths, self._precursor, 0, False)
            self._paths = StockPaths([self._filters(n)[0] for n in range(count)], tail, total)
        else:
            paths = [
                self._models.path(port, path, self._precursor, width=own_widths[port])
                for port, path in enumerate(self._drawn)
            ]
            for number in range(count, count * (1 + len(cells))):
                port, user = number % count, self._users[number % count]
                row = user + number // count * self._plan.n_users
                path = Path(
                    multipath.draw_taps(rng, powers), 0.0, lags[(port + 1) % count], 0.0, row
                )
                paths.append(
                    self._models.path(number, path, self._precursor, width=own_widths[port])
                )
            fed: Any = (bool(bus),)
            if isinstance(bus, Symbols):
                fed, learns = (bus.link, self._users, gain, bus.peak_limit), False
            total = _channel.path_combiner(air, paths, self._precursor, tail, *fed)
            for number in range(count, len(paths)):
                total.set_gain(number, amplitude(cells[number // count - 1].level_db))
            self._paths = total
        if learns:
            total.follow_gain(gain)
        self.set_gains_db(gains_db)
        self.set_offsets(offsets)
        self.set_snr_db(snr_db)
        first = self._paths
        if cells:
            assert isinstance(own_link, link)
            # A flowgraph does not keep the Python half of a hierarchical block alive.
            first = self._joined = WithOtherCells(own_link, self._users, cells, gain, bool(bus))
            for port in range(1 if bus else count * (1 + len(cells))):
                self.connect((first, port), (self._paths, port))
        for port in range(inputs):
            self.connect((self, port), (first, port))
        for antenna in range(scenario.rx_antennas):
            self.connect((self._paths, antenna), (self, antenna))

    @classmethod
    def from_scenario(
        cls,
        link: Any,
        scenario: Scenario,
        signal_gain: float | None = None,
        seed: int = defaults.SEED,
        bus: bool | Symbols = False,
    ) -> "multiuser_channel":
        """Draws each user's delay, offset and gain from the scenario's spreads."""
        users = link.users if scenario.users is None else scenario.users
        # With the users in the seed, separate runs get different paths and noise.
        rng, count = np.random.default_rng([seed, *users]), len(users)
        shared = "snr_db n_taps channel doppler rx_antennas radio interference rate frequency"
        return cls(
            link if scenario.other_cells else link.wf,
            [user % link.wf.n_users for user in users] if is_random(link) else users,
            delays=rng.uniform(0, scenario.timing_spread, count),
            offsets=scenario.common_offset + scenario.offset_spread * rng.uniform(-1, 1, count),
            gains_db=[scenario.gain_db(user, rng.uniform(-1, 1)) for user in users],
            seed=int(rng.integers(2**62)),
            oversample=link.oversample,
            signal_gain=signal_gain,
            bus=bus,
            widths=link.widths,
            layers=link.layers,
            other_cells=scenario.other_cells,
            delay_spread=scenario.delay_spread,
            delay_spread_ns=scenario.delay_spread_ns,
            **{name: getattr(scenario, name) for name in shared.split()},
        )

    def _per_user(self, name: str, values: ArrayLike, low: float, high: float) -> NDArray:
        array = np.asarray(values, float)
        if array.shape not in ((), (len(self._users),)):
            raise ValueError(
                f"{name} has {array.size} values; it must have one, or {len(self._users)}"
            )
        for value in array.ravel().tolist():
            real(name, value, low, high)
        return np.broadcast_to(array, len(self._users))

    def _filters(self, port: int) -> NDArray:
        return self._models.filters(port, self._drawn[port], self._precursor)

    def set_min_output_buffer(self, port: int, items: int) -> None:
        """A hierarchical block would not pass it on."""
        self._paths.set_min_output_buffer(port, items)

    def set_gains_db(self, gains_db: ArrayLike) -> None:
        self._gains_db = self._per_user("gains_db", gains_db, -MAX_LEVEL_DB, MAX_LEVEL_DB)
        for port, gain_db in enumerate(self._gains_db):
            self._paths.set_gain(port, 10 ** (gain_db / 20))

    def set_offsets(self, offsets: ArrayLike) -> None:
        half_band = self._wf.fft_len / 2
        checked = self._per_user("offsets", offsets, -half_band, half_band)
        others = np.tile(np.roll(checked, -1), len(self._scenario.other_cells))
        for port, offset in enumerate([*checked, *others]):
            self._paths.set_frequency_offset(port, offset / (self._wf.fft_len * self._oversample))

    def set_snr_db(self, snr_db: float) -> None:
        """Infinity turns the noise off."""
        real("snr_db", snr_db, -MAX_LEVEL_DB, np.inf)
        self._paths.set_noise_voltage(self._models.noise_voltage(snr_db))

    def response(self, user: int, antenna: int = 0) -> NDArray[np.complex128]:
        """The true gains on that user's subcarriers, which no real receiver knows."""
        if user not in self._users:
            raise ValueError(f"user is {user}; it must be one of {self._users}")
        if self._scenario.fades:
            raise ValueError("a fading channel has no one response")
        port, last = self._users.index(user), self._scenario.rx_antennas - 1
        taps = self._filters(port)[whole("antenna", antenna, 0, last)]
        taps = taps * 10 ** (self._gains_db[port] / 20)
        n = self._wf.fft_len
        signed_bins = (np.array(self._plan.bins(user)) + n // 2) % n - n // 2
        time = (np.arange(len(taps)) - self._precursor) / self._oversample
        return np.exp(-2j * np.pi * np.outer(signed_bins, time) / n) @ taps
