# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs in apps/ that need no radio: compiled with grcc, run, and read off the screen."""

import re

import numpy as np
import pytest
from companion.programs import APPS, grcc, run_program, window
from helpers import ROOT


def test_every_flowgraph_compiles_to_a_program_of_its_name(compiled):
    assert {path.stem for path in compiled.glob("*.py")} == {path.stem for path in APPS}


def test_grcc_refuses_a_bad_setting_and_writes_nothing(compiled):
    text = (ROOT / "apps/core_loopback.grc").read_text().replace("core_loopback", "bad")
    (compiled / "bad.grc").write_text(text.replace("n_users: '16'", "n_users: '7'"))
    result = grcc(compiled, compiled / "bad.grc")
    assert result.returncode != 0
    assert "n_users is 7; it must divide fft_len, 256" in result.stdout
    assert not (compiled / "bad.py").exists()


@pytest.mark.parametrize(
    ("args", "snr_db", "status"),
    [
        ([], 30, 0),
        (["--scheme=p-ofdma-dct", "--modulation=16qam", "--snr-db=40"], 40, 0),
        (["--snr-db=8"], 8, 1),
    ],
)
def test_core_loopback_reports_snr_and_errors(compiled, args, snr_db, status):
    result = run_program(compiled / "core_loopback.py", *args)
    assert result.returncode == status, result.stdout + result.stderr
    report = re.findall(r"user (\d): SNR (\S+) dB, (\d+) of 22400 symbols wrong", result.stdout)
    assert [(user, int(errors) > 0) for user, _, errors in report] == [("3", status), ("4", status)]
    assert [float(snr) for _, snr, _ in report] == pytest.approx([snr_db, snr_db - 3], abs=0.5)


def test_core_chain_shows_the_papr_and_follows_its_snr_slider(compiled):
    with window(compiled / "core_chain.py") as app:
        app.until(lambda blocks: blocks > 5000, "call", "probe_dac", "blocks")
        # 16-QAM at M = 16, from a NumPy model of the waveform.
        assert app.papr_levels() == pytest.approx([4.8, 7.8], abs=0.4)
        assert app.ask("call", "estimator", "snr_db", 3) == pytest.approx(30, abs=1)
        app.until(lambda ink: ink > 0.01, "ink", "spectrum")
        clusters = app.until(lambda ink: ink > 0.005, "ink", "equalised")
        app.ask("set", "snr_db", 10)
        app.until(lambda snr: abs(snr - 10) < 1, "call", "estimator", "snr_db", 3)
        app.until(lambda ink: ink > 2 * clusters, "ink", "equalised")


def test_a_bad_flag_gives_one_line(compiled):
    result = run_program(compiled / "core_loopback.py", "--modulation=8psk")
    assert result.returncode == 2
    assert re.fullmatch(r"error: modulation is .8psk.; it must be one of .*64qam\n", result.stderr)


def test_simulated_uplink_shows_what_its_channel_does(compiled):
    with window(compiled / "uplink_sim.py") as app:
        rows = app.users_with_packets(4)
        assert [(row["User"], row["Lost"]) for row in rows] == [
            (user, "0") for user in ("1", "2", "7", "12")
        ]
        shown = {heading: [float(row[heading]) for row in rows] for heading in [*rows[0]][:-1]}
        assert shown["Offset (subcarriers)"] == pytest.approx([5.5, 5.1, 5.38, 5.18], abs=0.01)
        assert shown["Power (dB)"] == pytest.approx([0, -2, 2, -1], abs=0.5)
        assert shown["SNR (dB)"] == pytest.approx([25, 23, 27, 24], abs=1.5)
        app.until(lambda ink: ink > 0.005, "ink", "spectrum")
        squares = app.until(lambda found: len(found) == 4, "squares", "constellation")
        assert [*squares] == ["User 1", "User 2", "User 7", "User 12"]
        assert np.std(abs(squares["User 7"])) == pytest.approx(0.32, abs=0.04)  # of 16-QAM

        app.ask("set", "modulation", "qpsk")
        app.until(lambda found: np.std(abs(found["User 7"])) < 0.1, "squares", "constellation")
        app.ask("set", "spread", 0)
        app.until(lambda rows: rows[0]["Offset (subcarriers)"] == "+5.300", "rows", "table")
        app.ask("set", "snr_db", -2)
        app.until(lambda rows: all(float(row["Loss (%)"]) > 0 for row in rows), "rows", "table")
        assert 3 < app.papr_levels()[0] < 7


def test_the_simulated_cell_gives_its_busy_user_half_the_band(compiled):
    with window(compiled / "cell_sim.py") as app:

        def shows(**cells):
            app.until(lambda rows: rows and cells.items() <= rows[0].items(), "rows", "table")

        app.until(lambda rows: str(rows).count("'aligned'") == 3, "rows", "table")
        shows(Width="8", Lost="0")
        app.ask("set", "snr_db", 4)
        app.until(lambda rows: int(rows[0]["Resent"]) > 0, "rows", "table")
        shows(Width="8", Lost="0")


@pytest.mark.parametrize("name", ["first_chain", "first_pilots"])
def test_the_first_examples_make_errors_only_in_noise(compiled, name):
    with window(compiled / f"{name}.py") as app:
        app.until(lambda bits: bits > 50_000, "call", "errors", "bits")
        assert app.ask("call", "errors", "bit_errors") == 0
        app.ask("set", "snr_db", 0)
        app.until(lambda errors: errors > 100, "call", "errors", "bit_errors")


def test_the_five_schemes_are_compared_live(compiled):
    with window(compiled / "compare_schemes.py") as app:
        plain, dct, dft, ofdma, sc_fdma = app.papr_levels()
        assert dft < dct < plain and sc_fdma < ofdma
        app.until(lambda bits: bits > 200_000, "call", "dft", "bits")
        # Only a comb with a precoder spreads each symbol over the whole band.
        assert 0 < app.ask("call", "dft", "ber") < app.ask("call", "plain", "ber") < 0.05
        app.ask("set", "snr_db", 0)
        app.until(lambda ber: ber > 0.05, "call", "dft", "ber")


def test_two_users_on_a_comb_are_clean_only_after_cancellation(compiled):
    def shows(weak, strong):
        def holds(squares):
            # QPSK has one amplitude.
            spread = {name: np.std(abs(x)) for name, x in squares.items() if len(x)}
            before = [spread.get(f"User {user} before", 0) for user in (weak, strong)]
            return before[0] > 1.3 * before[1] > 0 and spread[f"User {weak} after"] < before[0] / 2

        app.until(holds, "squares", "constellations")

    with window(compiled / "shared_comb.py") as app:
        assert [row["Lost"] for row in app.users_with_packets(2)] == ["0", "0"]
        shows(weak=3, strong=19)
        app.ask("set", "gap_db", -10)
        shows(weak=19, strong=3)


def test_many_users_all_appear(compiled):
    with window(compiled / "many_users.py") as app:
        rows = app.users_with_packets(64)
    offsets = [float(row["Offset (subcarriers)"]) for row in rows]
    assert offsets == pytest.approx(np.linspace(-0.1, 0.1, 64), abs=0.01)


@pytest.mark.parametrize(("snr_db", "status"), [(30, 0), (-5, 1)])
def test_send_file_says_whether_the_file_is_whole(compiled, tmp_path, rng, snr_db, status):
    sent, received = tmp_path / "sent", tmp_path / "received"
    sent.write_bytes(rng.bytes(20_000))
    flags = f"--source={sent}", f"--target={received}", f"--snr-db={snr_db}"
    result = run_program(compiled / "send_file.py", *flags)
    assert result.returncode == status, result.stdout + result.stderr
    assert (received.read_bytes() == sent.read_bytes()) == (status == 0)


def test_choosers_switch_the_scheme_and_a_width_with_no_loss(compiled, capfd):
    with window(compiled / "uplink_sim.py") as app:
        app.users_with_packets(4, 2)
        for scheme, precoder, width in ("p-ofdma", "plain", 4), ("p-ofdma-dct", "DCT", 2):
            app.ask("set", "variant", scheme)
            app.ask("set", "width", width)
            wanted = [(str(own), f"{precoder} 16qam ldpc 1/2") for own in (1, 1, 1, width)]

            def shown(rows, wanted=wanted):
                return [(row["Width"], row["Coding"]) for row in rows] == wanted

            rows = app.until(shown, "rows", "table")
        rows = app.users_with_packets(4, int(rows[0]["Packets"]) + 2)
        assert [row["Lost"] for row in rows] == ["0"] * 4
    assert "cannot change" not in capfd.readouterr().out


def test_a_widget_changes_what_it_can_and_is_told_of_the_rest(compiled, capfd):
    text = (ROOT / "apps/uplink_sim.grc").read_text().replace("uplink_sim", "wired")
    # GRC leaves `link` undefined in the callback of such an expression.
    text = text.replace("gain: '1'", "gain: link.oversample * snr_db / 50")
    (compiled / "wired.grc").write_text(text)
    assert grcc(compiled, compiled / "wired.grc").returncode == 0
    program = compiled / "wired.py"
    with window(program) as app:
        assert float(app.users_with_packets(4)[0]["SNR (dB)"]) == pytest.approx(25, abs=1.5)
        app.ask("set", "scheme", "ofdma")
        app.ask("set", "scheme", "ofdma")
        app.ask("set", "snr_db", 12.5)
        app.until(lambda rows: float(rows[0]["SNR (dB)"]) < 8, "rows", "table")
    program.unlink()
    assert capfd.readouterr().out.count("Scheme of wf cannot change while") == 1


def test_a_loud_neighbour_drowns_bands_and_spares_combs(compiled):
    def weak_snrs(rows):
        return [float(row["SNR (dB)"]) for row in rows if row["User"] != "2"]

    def clean(rows):
        return weak_snrs(rows) == pytest.approx([20, 20], abs=1.5)

    with window(compiled / "loud_neighbour.py") as app:
        app.until(clean, "rows", "table_band")
        app.ask("set", "drive_db", 6)
        app.until(lambda rows: all(int(row["Lost"]) > 2 for row in rows[::2]), "rows", "table_band")
        before = app.until(clean, "rows", "table_comb")
        more = int(before[0]["Packets"]) + 10
        rows = app.until(lambda rows: int(rows[0]["Packets"]) > more, "rows", "table_comb")
        # The jump itself steps user 2's level within a block, which may cost a packet or two.
        assert clean(rows) and all(int(row["Lost"]) <= 2 for row in rows)


def test_the_map_of_sensors_shows_losses_once_the_slider_overloads_it(compiled):
    def lost(picture):
        return len(picture.missed) / max(picture.sent or 0, 1)

    with window(compiled / "sensors.py") as app:
        light = app.until(lambda picture: (picture.sent or 0) > 100, "call", "bursts", "picture")
        assert lost(light) < 0.05 and light.decoded.sum() >= 0.95 * light.sent
        app.ask("set", "load", 3)
        app.ask("set", "snr_db", 0)
        app.until(lambda picture: lost(picture) > 0.2, "call", "bursts", "picture")
