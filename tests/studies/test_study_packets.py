# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet-loss study's codes, widths, slots and channels."""

import pytest
from gnuradio.pofdma import studies
from gnuradio.pofdma.studies.packets import PacketPoint
from gnuradio.pofdma.studies.signals import Signal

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


def test_a_point_of_0_1_0_keeps_its_key():
    signal = Signal.checked("p-ofdma-dft", "16qam", 256, 16, 32)
    assert (
        PacketPoint(signal, "3/4", 25.0, 4, 0.0, 0.0, 4, 20).key(1)
        == "10fd2442763881bb8fe5a6c4e4839ae7"
    )
