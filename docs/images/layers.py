# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures and draws the sum goodput of shared combs: ./run exec python3 docs/images/layers.py"""

from pathlib import Path

from gnuradio.pofdma import sim, studies
from gnuradio.pofdma.studies.style import label, line_style, panels, to_png

COMBS, LAYERS, ANTENNAS = 8, [1, 2, 4, 8], [1, 2, 4]
SCHEMES = ["p-ofdma-dft", "sc-fdma"]
RADIOS = {"linear": sim.Radio(), "saturated": sim.Radio(backoff_db=-6)}
RUNS = 12


def measure(layers: int) -> studies.Table:
    """Every point has the same number of runs, in each of which all users draw new channels."""
    return studies.loss(
        scheme=SCHEMES,
        radio=RADIOS,
        rx_antennas=ANTENNAS,
        layers=layers,
        fft_len=128,
        n_users=COMBS,
        cp_len=16,
        modulation="16qam",
        snr_db=20,
        channel="tdl-c300",
        doppler=10,
        rate=3.84e6,
        packets=1,
        packet_bytes=None,
        errors=10**6,
        max_packets=RUNS * COMBS * layers,
    )


if __name__ == "__main__":
    rows = [row for layers in LAYERS for row in measure(layers).rows()]
    table = studies.Table.from_rows(rows)
    figure, grid = panels(1, len(ANTENNAS), (3.3, 3.0), sharey=True)
    users = [COMBS * layers for layers in LAYERS]
    for axes, antennas in zip(grid.flat, ANTENNAS, strict=True):
        for scheme in SCHEMES:
            for radio, dashes in zip(RADIOS, ("-", "--"), strict=True):
                curve = table.where(scheme=scheme, radio=radio, rx_antennas=antennas)
                mbps, name = curve["goodput_bps"] / 1e6, f"{scheme.upper()}, {radio}"
                axes.plot(users, mbps, **line_style(scheme, linestyle=dashes, label=name))
                print(antennas, name, *(f"{each:.1f}" for each in mbps))
        axes.set_xscale("log", base=2)
        axes.set_xticks(users, map(str, users))
        title = f"{antennas} antenna{'s' * (antennas > 1)}"
        label(axes, title, "Users", "Sum goodput (Mbit/s)" * (antennas == 1))
    Path(__file__).with_suffix(".png").write_bytes(to_png(figure))
