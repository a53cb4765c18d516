# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies' figures. Each runs on one core, and a command's files stay in build/bench."""

import argparse
import contextlib
import csv
import sys

from gnuradio.pofdma import sim, studies
from gnuradio.pofdma.studies.amplifiers.senders import COMB
from gnuradio.pofdma.studies.reproduction import antenna
from gnuradio.pofdma.studies.reproduction.section import SCHEMES, shown
from gnuradio.pofdma.studies.style import MODULATION_NAMES, label, line_style, panels, to_png
from measure import percent, program_json
from page import DRAFTS, main, next_section, picture, require, say, show


class Study:
    """Runs a command, and reads its result files."""

    def __init__(self, command, flags):
        self.folder = DRAFTS / command
        self.folder.mkdir(parents=True, exist_ok=True)
        # An interrupted run's batches may be from other code.
        (self.folder / f"{command}.checkpoint").unlink(missing_ok=True)
        own = "--out-dir", self.folder, "--force", "--workers", "1", "--json"
        self.said = program_json("pofdma", command, *own, *flags)

    def table(self, name):
        def value(cell):
            with contextlib.suppress(ValueError):
                return float(cell or "nan")
            return cell

        with open(self.folder / f"{name}.csv", encoding="utf-8") as file:
            rows = [{key: value(cell) for key, cell in row.items()} for row in csv.DictReader(file)]
        require(not any(row.get("wrong") for row in rows), "no wrong packet")
        return studies.Table.from_rows(rows)

    def picture(self, name, caption):
        picture(name, caption, (self.folder / f"{name}.png").read_bytes())


def amplifier(args):
    study = Study("amplifier", args.flags)
    study.picture("verdict", None)  # the README shows it
    study.picture("near_far", "The weak users' SINR against back-off and against the spread")
    points = study.table("near_far_spread").where(amplifier="Compression alone")
    spreads, rows = [db for db in (0, 20, 40) if db in points["near_far_db"]], []
    for scheme in points.distinct("scheme"):
        own = points.where(scheme=scheme)
        sinrs = [shown(own.value("sinr_db", near_far_db=db)) for db in spreads]
        lost = percent(own.value("loss", near_far_db=20), 0)
        rows.append([scheme.upper(), shown(own["output_backoff_db"][0]), *sinrs, lost])
    headings = ["scheme", "output back-off", *(f"SINR at {db}" for db in spreads), "lost at 20"]
    show("The weak users, in dB, when the others are that many dB stronger", headings, rows)

    next_section()
    best = study.table("link_budget").where(best=1)
    headings = [MODULATION_NAMES[name] for name in best.distinct("modulation")]
    rows = [
        [key["scheme"].upper(), *map(shown, own["budget_db"])]
        for key, own in best.where(case="fading").groups("scheme")
    ]
    show("Each scheme's best budget in fading, in dB", ["scheme", *headings], rows)
    rows = []
    for key, own in best.groups("case"):
        leads = own.where(scheme="sc-fdma")["budget_db"] - own.where(scheme=COMB)["budget_db"]
        rows.append([key["case"], *(shown(round(lead, 1) + 0.0, "{:+.1f}") for lead in leads)])
    show("P-OFDMA-DFT's lead over SC-FDMA, in dB", ["case", *headings], rows)


def paper(args):
    study = Study("paper", args.flags)
    findings, claims = study.said["findings"], study.table("claims")
    rows = [
        [finding, *(sum(own["verdict"] == each) for each in ("agrees", "differs", "undecided"))]
        for finding, (_, own) in zip(findings, claims.groups("section"), strict=False)
    ]
    show("Comparisons with the paper", ["topic", "agree", "differ", "undecided"], rows)
    say("\n".join(f"- **{topic}.** {findings[topic]}" for topic, *_ in rows))
    study.picture("ber_delay", "BER against the longest delay")
    say(findings["Equalisers and channel estimates"])

    next_section()
    levels = study.table("papr_antenna")
    views = {"mean PAPR on the samples": ("mean_db", "on the samples")}
    views |= {f"peak, {view}": ("peak_1e3_db", view) for view in antenna.VIEWS}
    rows = [
        [name, *(shown(antenna.level(levels, column, s, "16qam", view)) for s in SCHEMES)]
        for name, (column, view) in views.items()
    ]
    show(f"16-QAM at M = {antenna.M}, in dB", ["", *map(str.upper, SCHEMES)], rows)
    study.picture("papr_antenna", "Peak power and bandwidth against roll-off")
    say(findings["Through an amplifier"])
    study.picture("headline", "Peak power and back-off of OFDMA, SC-FDMA and P-OFDMA-DFT")

    next_section()
    study.picture("packet_loss", "Packet loss against the spread of frequency offsets and delays")
    points = study.table("packet_loss_offset")
    spreads = [each for each in (0.1, 0.2, 0.3, 0.4, 0.5) if each in points["offset_spread"]]
    rows = [
        [name, *(percent(points.value("loss", separation=way, offset_spread=s)) for s in spreads)]
        for way, name in (("fft", "one FFT"), ("joint", "joint separation"))
    ]
    headings = ["receiver", *(f"±{spread:g}" for spread in spreads)]
    show("Packets lost, with offsets within that many subcarriers", headings, rows)


def sensors(args):
    study = Study("sensors", args.flags)
    study.table("sensors")
    study.picture("sensors", "Loss against the number of devices, and those served at 1% loss")


def layers(_):
    """Every point has 12 runs, in each of which all users draw new channels."""
    combs, counts, antennas, schemes = 8, [1, 2, 4, 8], [1, 2, 4], [COMB, "sc-fdma"]
    radios = {"linear": sim.Radio(), "saturated": sim.Radio(backoff_db=-6)}
    sweep = {"scheme": schemes, "radio": radios, "rx_antennas": antennas, "errors": 10**6}
    sweep |= {"fft_len": 128, "n_users": combs, "cp_len": 16, "modulation": "16qam", "snr_db": 20}
    sweep |= {"channel": "tdl-c300", "doppler": 10, "rate": 3.84e6, "packet_bytes": None}
    sweep |= {"packets": 1, "runner": studies.Runner(workers=1)}
    parts = (studies.loss(layers=n, max_packets=12 * combs * n, **sweep) for n in counts)
    table = studies.Table.from_rows(row for part in parts for row in part.rows())
    require(not table["wrong"].any(), "no wrong packet")
    figure, grid = panels(1, len(antennas), (3.3, 3.0), sharey=True)
    users = [combs * n for n in counts]
    for axes, n in zip(grid.flat, antennas, strict=True):
        for scheme in schemes:
            for radio, dashes in zip(radios, ("-", "--"), strict=True):
                curve = table.where(scheme=scheme, radio=radio, rx_antennas=n)
                style = line_style(scheme, linestyle=dashes, label=f"{scheme.upper()}, {radio}")
                axes.plot(users, curve["goodput_bps"] / 1e6, **style)
        axes.set_xscale("log", base=2)
        axes.set_xticks(users, map(str, users))
        label(axes, f"{n} antenna{'s' * (n > 1)}", "Users", "Sum goodput (Mbit/s)" * (n == 1))
    picture("layers", "Sum goodput against users and antennas", to_png(figure))


def other_cell(_):
    levels_db, rows = (-10, -3, 0, 6), []
    flags = "--users 16 --snr 15 --cell-id 1 --max-packets 1000 --workers 1 --json --other-cell"
    for name, cancelled in ("left in", "none"), ("cancelled", "2"):
        cells = ",".join(f"2:{level}" for level in levels_db)
        said = program_json("pofdma", "loss", *flags.split(), cells, "--cancel-cells", cancelled)
        require(not any(point["wrong"] for point in said["points"]), "no wrong packet")
        rows.append([name, *(percent(point["loss"]) for point in said["points"])])
    headings = ["the other cell", *(f"{level:+} dB" for level in levels_db)]
    show("Packets that 16 users at 15 dB lose beside a cell that is in step", headings, rows)


PARTS = amplifier, layers, other_cell, sensors, paper

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to the command.")
    sys.exit(main(PARTS, parser, passes_flags=True))
