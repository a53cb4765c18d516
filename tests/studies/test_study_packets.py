# SPDX-License-Identifier: GPL-3.0-or-later
"""packet_loss(), and the intervals and the stopping rule of every sweep of packet loss."""

import numpy as np
import pytest
from gnuradio.pofdma import sim, studies
from gnuradio.pofdma.studies.confidence import loss_interval, tally_losses
from gnuradio.pofdma.studies.losses.sweep import Stop
from scipy import stats

SMALL = {"fft_len": 64, "n_users": 4, "cp_len": 16, "modulation": "qpsk", "code_rate": "1/2"}
RUNNER = studies.Runner(workers=1, progress=False)


def loss(**settings):
    return studies.packet_loss(**SMALL | settings, runner=RUNNER).where(separation="joint")


def test_ldpc_loses_far_less_than_the_convolutional_code():
    table = loss(fec=["conv", "ldpc"], snr_db=2.2, n_taps=1, packets=10, runs=3)
    assert table.value("loss", fec="ldpc") < table.value("loss", fec="conv") / 3


def test_widths_and_short_slots_take_ldpc_and_count_their_own_users():
    table = loss(widths=[None, {0: 2}, "0:4"], slot="short", runs=1)
    assert table["widths"].tolist() == ["", "0:2", "0:4"] and table.distinct("fec") == ["ldpc"]
    assert table["sent"].tolist() == [16, 12, 4] and not table["lost"].any()
    with pytest.raises(ValueError, match="must be ldpc for user 0"):
        loss(widths={0: 2}, fec="conv")


def test_a_second_antenna_helps_in_fading():
    table = loss(channel="tdl-a30", doppler=20, rx_antennas=[1, 2], snr_db=7, runs=8)
    assert table.value("loss", rx_antennas=2) < table.value("loss", rx_antennas=1) / 2


def interval(lost, packets):
    """For counts by run and user, in the last two axes."""
    tally = {name: sums.sum(axis=-1) for name, sums in tally_losses(lost, packets).items()}
    return loss_interval(tally, 0.95)


@pytest.mark.parametrize("truth", [0.002, 0.02, 0.2, 0.9])
@pytest.mark.parametrize("together", ["nothing", "a user's packets", "a run's users"])
def test_the_intervals_hold_the_true_loss_however_it_clusters(truth, together, rng):
    shape, rarer = (4000, 20, 16), min(truth, 1 - truth)
    chances = {
        "nothing": truth,
        "a user's packets": rng.random(shape) < truth,
        "a run's users": rng.beta(2 * truth / rarer, 2 * (1 - truth) / rarer, (4000, 20, 1)),
    }
    low, high = interval(rng.binomial(4, chances[together], shape), 4)
    assert np.mean((low <= truth) & (truth <= high)) > 0.94


def test_runs_that_may_fail_whole_are_allowed_for_before_one_is_seen(rng):
    runs = tally_losses(4 * (rng.random((2000, 100, 1)) < 0.01).repeat(16, -1), 4, one_fate=True)
    low, high = loss_interval({name: sums.sum(axis=-1) for name, sums in runs.items()}, 0.95)
    assert np.mean((low <= 0.01) & (high >= 0.01)) > 0.95
    quiet, beside = (loss(interference=each, runs=5) for each in ([], [sim.Tone(1e5, -60)]))
    assert quiet["loss_high"] < 0.2 and beside["loss_high"] == pytest.approx(1 - 0.025**0.2)


def test_the_intervals_are_no_wider_than_they_must_be(rng):
    # Each of 320 users may lose all or none.
    assert interval(np.zeros((20, 16)), 4) == pytest.approx((0, 1 - 0.025 ** (1 / 320)), rel=0.02)
    lost = rng.binomial(4, 0.02, (500, 20, 16))
    exact = stats.beta.ppf(0.975, lost.sum(axis=(1, 2)) + 1, 1280 - lost.sum(axis=(1, 2)))
    assert 1 < np.median(interval(lost, 4)[1] / exact) < 1.1


@pytest.mark.parametrize("errors", [1, 100])
@pytest.mark.parametrize("together", ["nothing", "a user's packets", "all packets of a run"])
def test_stopping_at_an_error_count_keeps_the_estimate_and_its_interval(errors, together, rng):
    truth, shape = 0.05, (600, 400, 4)
    sent = rng.integers(0, 9, shape) + np.array([1, 0, 0, 0])
    chances = {
        "nothing": truth,
        "a user's packets": rng.random(shape) < truth,
        "all packets of a run": rng.random((*shape[:2], 1)) < truth,
    }
    runs = tally_losses(rng.binomial(sent, chances[together]), sent)
    so_far = {name: sums.cumsum(axis=-1) for name, sums in runs.items()}
    ends = np.argmax(Stop(errors, packets=6000).share(so_far) >= 1, axis=-1)
    tally = {name: sums[..., np.arange(shape[0]), ends] for name, sums in so_far.items()}
    low, high = loss_interval(tally, 0.95)
    assert ends.min() >= 9 and np.mean((low <= truth) & (truth <= high)) > 0.93
    # Ten bursts overstate a rate by a ninth. The mean's own scatter is under 2%.
    assert 0.96 < np.mean(tally["lost"] / tally["sent"]) / truth < 1.16
