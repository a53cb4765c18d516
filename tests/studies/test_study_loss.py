# SPDX-License-Identifier: GPL-3.0-or-later
"""The sweep of packet loss, from Python and as a command."""

import csv
import dataclasses
import math
import shlex

import numpy as np
import pytest
from command_helpers import SMALL, SMALL_LINK
from gnuradio.pofdma import cli, link_sim, sim, studies
from gnuradio.pofdma.link_settings import DEFAULTS
from gnuradio.pofdma.studies.confidence import tally_losses
from gnuradio.pofdma.studies.losses import figure, study
from gnuradio.pofdma.studies.losses.axes import axis
from gnuradio.pofdma.studies.losses.case import Case
from gnuradio.pofdma.studies.losses.keywords import Keywords
from helpers import ROOT, pofdma_json
from scipy import special

ALONE = studies.Runner(workers=1, progress=False)


def loss(runner=ALONE, **settings):
    return studies.loss(SMALL_LINK, **{"max_packets": 16} | settings, runner=runner)


def command(flags):
    """Its outcome, in this process."""
    words = ["loss", *map(str, SMALL), "--max-packets=16", "--workers=1", "--quiet"]
    args = cli._parse(words + shlex.split(flags))
    return args.run(args)


def test_the_command_gives_pythons_numbers_on_other_workers_and_writes_its_files(tmp_path):
    flags = "--scheme ofdma SC-FDMA --rx-antennas 1,2 --channel tdl-c300 --amplifier 3 --snr 0:8:8"
    flags += f" --max-packets 48 --workers 3 --out-dir {tmp_path}"
    points = pofdma_json("loss", *SMALL, *flags.split())["points"]
    settings = {"scheme": ["ofdma", "sc-fdma"], "rx_antennas": [1, 2], "channel": "tdl-c300"}
    assert points == loss(**settings, backoff_db=3, snr_db=[0, 8], max_packets=48).rows()
    assert len(points) == 8 and points[0]["loss"] > points[3]["loss"]
    assert all(point["loss_low"] <= point["loss"] <= point["loss_high"] for point in points)

    with open(tmp_path / "loss.csv") as file:
        assert [int(row["lost"]) for row in csv.DictReader(file)] == [p["lost"] for p in points]
    for name in "loss", "goodput":
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (tmp_path / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf and b"/FontFile2" in pdf
    assert len([*tmp_path.iterdir()]) == 6
    with pytest.raises(ValueError, match="--force"):
        command(f"--out-dir {tmp_path}")


def test_the_manuals_figure_is_one_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "own-idea.md").read_text().replace("\\\n", "")
    flags = page.split("```sh\npofdma loss")[1].split("\n")[0].split()
    args = cli._parse(["loss", *flags, "--max-packets=1", "--workers=1", "--quiet"])
    assert len(args.run(args).data["points"]) == 3 * 2 * 11
    assert (tmp_path / "figure" / "loss.pdf").exists()


def test_a_point_does_not_depend_on_the_rest_of_its_sweep_but_on_the_seed():
    fading = {"channel": "tdl-a30", "max_packets": 96}
    sweep = loss(**fading, snr_db=[2, 6], separation=["fft", "joint"])
    alone = loss(**fading, snr_db=6)
    assert sweep.where(snr_db=6, separation="joint").rows() == alone.rows()
    assert loss(**fading, snr_db=6, seed=2)["lost"] != alone["lost"]


def test_a_point_stops_at_its_errors_or_its_packets():
    table = loss(snr_db=[-20, 30], errors=170, max_packets=250)
    assert table["sent"].tolist() == [176, 256] and table["lost"].tolist() == [176, 0]
    assert loss(snr_db=-20, errors=1, max_packets=1000)["runs"] == 10


@pytest.mark.parametrize("radio", ["ideal", "pluto", sim.Radio(phase_noise=[(1e4, -100)])])
def test_shared_runs_have_the_snr_of_a_plain_simulation(radio):
    scenario = sim.Scenario(packets=8, snr_db=9, radio=radio, rx_antennas=2, near_far_db=3)
    ours = Case.checked(SMALL_LINK, scenario, {}).simulate(9, seed=5).at(9)
    plain = link_sim.transmit(SMALL_LINK, scenario, 5)
    heard = [link_sim.receive(SMALL_LINK, each).snr_db for each in (ours, plain)]
    assert heard[0] == pytest.approx(heard[1], abs=0.4)
    powers = [np.mean(abs(each.samples) ** 2) for each in (ours, plain)]
    assert powers[0] == pytest.approx(powers[1], rel=0.01)


def test_goodput_is_what_a_long_transmission_carries_less_the_loss():
    clean, lossy = loss(widths={0: 2}, n_taps=1, snr_db=[30, -20])["goodput_bps"]
    link, expected = SMALL_LINK.with_widths({0: 2}), 0
    for user in link.users:
        size = sim.Scenario().packet_size(link, link.width(user))
        short, long = (len(link_sim.send(link, user, [bytes(size)] * n)) for n in (4, 8))
        expected += 4 * 8 * size / ((long - short) / 2.5e6)
    assert (clean, lossy) == (pytest.approx(expected), 0)
    some = loss(channel="tdl-a30", snr_db=[4, 60], max_packets=64)
    assert 0 < some["loss"][0] < 1
    assert some["goodput_bps"] == pytest.approx(some["goodput_bps"][1] * (1 - some["loss"]))


def test_every_setting_has_a_keyword_and_every_flag_of_loopback_is_swept_or_known_not_to_be():
    scenario = sim.Scenario()
    for settings in DEFAULTS, dataclasses.asdict(scenario), dataclasses.asdict(sim.Radio()):
        for name, value in settings.items():
            try:
                keywords = Keywords({name: {"a": value, "b": value}})
            except ValueError as error:
                assert "only in a cell" in str(error)
            else:
                assert [choice.label for choice in keywords.axes[name]] == ["a", "b"]
                assert keywords.case({name: value}).scenario.rate == scenario.rate
    ours, theirs = (cli._parser_of(name).flags for name in ("loss", "loopback"))
    assert theirs.keys() - ours.keys() <= {*cli.loss._LEFT_OUT.split()}
    assert all(ours[flag].nargs == "+" for flag in ("--fft-len", "--slot", "--tone", "--drift"))


@pytest.mark.parametrize(
    ("name", "given", "labels"),
    [
        ("snr_db", np.arange(3.0), [0, 1, 2]),
        ("delay_spread", np.array([1, 2]), [1, 2]),
        ("backoff_db", (None, 3), [None, 3]),
        ("widths", {0: 2}, ["0:2"]),
        ("users", [0, 1], ["0 1"]),
        ("interference", [sim.Tone(1e5, 0)], ["a tone at 100 kHz, +0 dB"]),
        ("channel", np.array([1, 0.5]), ["own"]),
        ("channel", [1, 0.5j], ["own"]),
        ("channel", [np.ones(2), "tdl-a30", np.ones(3)], ["own 1", "tdl-a30", "own 2"]),
        ("channel", {"taps": np.ones(2), "tap_rate": 1e6}, ["own"]),
        ("channel", {"office": np.ones(2)}, ["office"]),
    ],
)
def test_what_counts_as_several_values(name, given, labels):
    assert [choice.label for choice in Keywords({name: given}).axes[name]] == labels


def test_own_points_are_compared_with_a_modulation(tmp_path):
    np.save(file := tmp_path / "psk,8.npy", psk8 := np.exp(2j * np.pi * np.arange(8) / 8))
    points = command(f"--points none {file} --modulation 16qam").data["points"]
    table = loss(points={"usual": None, "8-PSK": psk8}, modulation="16qam")
    assert [point["modulation"] for point in points] == ["16qam", "own"]
    assert [point["goodput_bps"] for point in points] == table["goodput_bps"].tolist()
    assert table["goodput_bps"][1] / table["goodput_bps"][0] == pytest.approx(3 / 4, abs=0.03)


def test_a_checkpoint_notices_another_channel_in_the_same_file_or_array(tmp_path):
    file, taps = tmp_path / "air.npz", np.array([1.0, 0.0])
    kept = dataclasses.replace(ALONE, checkpoint=tmp_path / "kept")
    for echo, lost in (0, 0), (1, 16):
        taps[1] = echo  # far beyond the prefix
        np.savez(file, taps=taps, tap_rate=3e4)
        flags = f"--channel {file} --modulation 64qam --checkpoint {kept.checkpoint}"
        assert command(flags).data["points"][0]["lost"] == lost
        channel = sim.Measured(taps, tap_rate=3e4)
        assert loss(channel=channel, modulation="64qam", runner=kept)["lost"] == lost


def test_a_stage_is_a_curve_and_a_checkpoint_notices_its_file(tmp_path):
    file = tmp_path / "mine.py"
    flags = f"--stage demap=builtin --stage demap={file}:soft --checkpoint {tmp_path / 'kept'}"
    for sign, lost in ("+", 0), ("-", 16):
        file.write_text(
            f"from gnuradio.pofdma import stages\ndef soft(t): return {sign}stages.demap(t)"
        )
        points = pofdma_json("loss", *SMALL, "--max-packets", 16, *flags.split())["points"]
        assert [(p["demap"], p["lost"]) for p in points] == [("builtin", 0), ("soft", lost)]


def test_a_stage_that_fails_in_a_worker_ends_the_sweep_with_its_own_words():
    def broken(t):
        raise KeyError("no such weight")

    with pytest.raises(Exception, match=r"(?s)estimate.*no such weight"):
        loss(stages={"estimate": broken}, runner=studies.Runner(2, progress=False))


def test_flags_take_ranges_units_none_and_files_of_settings(tmp_path, capsys):
    (tmp_path / "link.toml").write_text("rolloff = [0.2, 0.3]\n[loss]\noversample = 1\n")
    flags = f"--tone none,100k:-30 --tone 200k:-30 --config {tmp_path / 'link.toml'}"
    points = command(f"{flags} --iq-image -40dB:-30dB:10dB").data["points"]
    assert [point["image_db"] for point in points] == [-40, -30] * 4
    assert [point["interference"].count("tone") for point in points] == [1, 1, 2, 2] * 2
    assert capsys.readouterr().err.count("--rolloff has no effect") == 1
    points = command("--widths none 0:2,1:2 --amplifier none 6 --code-rate 0.75").data["points"]
    assert [(p["sent"], p["backoff_db"]) for p in points] == [(16, None), (16, 6)] * 2
    assert {point["code_rate"] for point in points} == {"3/4"}


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"snr": 3}, "the nearest is snr_db"),
        ({"snr_db": [1, math.nan]}, "snr_db is nan"),
        ({"snr_db": []}, "snr_db is empty"),
        ({"offset_spread": "wide"}, "offset_spread is 'wide'"),
        ({"n_users": [4, 5]}, "must divide"),
        ({"reliable": True}, "only in a cell"),
        ({"scenario": sim.Scenario(adapt=True)}, "only in a cell"),
        ({"scenario": [sim.Scenario()]}, "must be one Scenario"),
        ({"stages": {"decode": len}}, "stages names 'decode'"),
        ({"stages": {"demap": 3}}, "must be a function"),
        ({"target_loss": 1e-3}, "needs 20000 or more"),
        ({"against": "doppler"}, "must be one of snr_db"),
        ({"snr_db": range(200), "doppler": range(200)}, "it may have 20000"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(settings, text, tmp_path):
    with pytest.raises(ValueError, match=text):
        loss(**settings, out_dir=tmp_path / "out")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("flags", "text"),
    [("--scheme ofdma foo", "'foo' is not one of"), ("--rx-antennas 1:9", "from 1 to 8")],
)
def test_a_bad_value_among_good_ones_is_named(flags, text, capsys):
    with pytest.raises(SystemExit, match="2"):
        command(flags)
    assert text in capsys.readouterr().err


@dataclasses.dataclass(frozen=True, eq=False)
class Known(Case):
    """Each of 64 users loses all its packets with a chance that has a closed form."""

    chance: object

    def simulate(self, snr_db, seed):
        return np.random.default_rng(seed).random(64)

    def measure(self, run, snr_db):
        return tally_losses(4 * (run < self.chance(snr_db)), 4) | {"goodput_bps": 0, "wrong": 0}


def test_the_search_finds_the_snr_of_steep_slow_and_distant_curves_and_none_over_a_floor():
    curves = {
        "steep": (lambda db: special.ndtr((3.1 - db) / 0.3), 3.1 + 0.3 * 1.645),
        "rayleigh": (lambda db: 1 - math.exp(-(10 ** (-db / 10))), 12.9),
        "high": (lambda db: special.ndtr(35 - db), 36.645),
        "low": (lambda db: special.ndtr(-9 - db), -7.355),
        "floor": (lambda db: 0.2, math.nan),
    }
    points = study.sweep(
        {"curve": axis("curve", [*curves]), "snr_db": axis("snr_db", [0, 20])},
        lambda values: Known(DEFAULTS, sim.Scenario(), {}, curves[values["curve"]][0]),
        errors=400,
        target_loss=0.05,
        runner=ALONE,
    )
    *found, floor = studies.required_snr(points, 0.05).rows()
    for row, widest in zip(found, (0.3, 2.2, 0.5, 0.5), strict=True):
        assert row["snr_low_db"] < curves[row["curve"]][1] < row["snr_high_db"]
        assert row["snr_low_db"] < row["snr_db"] < row["snr_high_db"] < row["snr_low_db"] + widest
    assert math.isnan(floor["snr_db"]) and math.isnan(floor["snr_high_db"])


def test_the_command_finds_the_snr_of_the_real_link():
    outcome = command("--taps 1 --target-loss 50% --max-packets 64 --snr 0 4")
    (row,) = outcome.data["required"]
    # Capacity is at 0.2 dB, and the short code and the pilots cost between 1 and 2 dB.
    assert 0.2 < row["snr_low_db"] < row["snr_db"] < row["snr_high_db"] < 2.5
    assert f"{row['snr_db']:.2f}" in outcome.text.splitlines()[-1]


def test_the_plot_gives_colours_dashes_and_panels_to_what_is_swept():
    table = loss(
        n_users=[2, 4],
        scheme=["ofdma", "sc-fdma"],
        radio={"$a_$": "ideal", "b": "ideal"},
        offset_spread=[0, 0.01, 0.02],
        packets=1,
        max_packets=1,
    )
    drawn = figure.loss_figure(table, goodput=True)
    assert [axes.get_title() for axes in drawn.axes] == [r"radio \$a_\$", "radio b"]
    assert "offset" in drawn.axes[0].get_xlabel()
    assert len({(line.get_color(), line.get_linestyle()) for line in drawn.axes[0].lines}) == 4
    names = [text.get_text() for legend in drawn.legends for text in legend.texts]
    assert names == ["2 users", "4 users", "OFDMA", "SC-FDMA"]
