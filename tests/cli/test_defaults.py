# SPDX-License-Identifier: GPL-3.0-or-later
"""Commands, studies, classes and blocks agree on what a user leaves out, and on delay spread."""

import ast
import inspect

import numpy as np
import pytest
import yaml
from gnuradio import pofdma
from gnuradio.pofdma import defaults, dsp, link_sim, sim, studies, transfer
from gnuradio.pofdma.link_settings import DEFAULTS
from gnuradio.pofdma.studies.channels import Channel
from helpers import ROOT, pofdma_json, run_pofdma

USUAL = DEFAULTS | {
    name: getattr(defaults, name.upper())
    for name in "modulation code_rate separation snr_db channel n_taps smoothness rate seed".split()
}
RUNNER = studies.Runner(workers=1, progress=False)
# What a study sweeps unless told otherwise, and what it cannot work with.
OWN = {
    "loss": "",
    "ber": "scheme snr_db",
    "papr": "scheme oversample rolloff",
    "amplifier": "scheme",
    "near_far": "scheme",
    "link_budget": "scheme modulation channel code_rate",
}


def disagreeing(values, own=""):
    shared = values.keys() & USUAL.keys() - {*own.split()}
    return {name: values[name] for name in shared if values[name] != USUAL[name]}


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


@pytest.mark.parametrize("name", OWN)
def test_a_study_has_the_usual_defaults(name):
    assert not disagreeing(defaults_of(getattr(studies, name)), OWN[name])


def test_so_have_the_classes_and_the_compiled_blocks():
    assert not disagreeing(defaults_of(sim.Scenario) | defaults_of(sim.Radio))
    for settings in (transfer.Sending, transfer.Receiving, transfer.Loopback):
        # None is the usual one for that link, radio or recording, and no emulated channel.
        assert not any(disagreeing(defaults_of(settings)).values())
    assert not disagreeing(
        defaults_of(pofdma.multiuser_channel.__init__), "oversample widths layers"
    )
    stub = ast.parse((ROOT / "python/pofdma/pofdma_python/__init__.pyi").read_text())
    receiver = dsp.link_receiver(defaults.LINK)
    (by_default,) = receiver.push(link_sim.send(defaults.LINK, 0, [b"x"])) + receiver.flush()
    seen = set()
    for node in ast.walk(stub):
        if isinstance(node, ast.FunctionDef) and node.name == "__init__":
            pairs = zip(node.args.args[::-1], node.args.defaults[::-1], strict=False)
            values = {name.arg: ast.literal_eval(value) for name, value in pairs}
            if "cancel_cells" in values:
                values["cancel_cells"] = list(values["cancel_cells"])
            if values.get("modulation") == "auto":
                values["modulation"] = by_default.modulation
            # A lone block has no link to take the oversampling from.
            assert not disagreeing(values, "oversample")
            seen |= values.keys()
    assert {"modulation", "code_rate", "separation", "smoothness"} <= seen


def test_so_has_grcs_channel():
    block = yaml.safe_load((ROOT / "grc/pofdma_multiuser_channel.block.yml").read_text())
    values = {each["id"]: each.get("default") for each in block["parameters"]}
    assert (values["snr_db"], values["n_taps"]) == (defaults.SNR_DB, defaults.N_TAPS)


def test_loopback_a_cell_a_scenario_and_packet_loss_send_the_same():
    scenario, link = sim.Scenario(packets=1), pofdma.link()
    size = len(link_sim.transmit(link, scenario).payloads[0][0])
    expected = [64, "qpsk", "ldpc", "1/2", size, 30, 4]
    names = "modulation", "fec", "code_rate", "packet_bytes", "snr_db", "n_taps"

    point = studies.packet_loss(runs=1, packets=1, runner=RUNNER).rows()[0]
    assert [point[name] for name in ("n_users", *names)] == expected
    report = pofdma_json("loopback", "--bytes", 1)
    found = report | {"snr_db": report["channel"]["snr"], "n_taps": report["channel"]["taps"]}
    assert [report["link"]["n_users"], *map(found.get, names)] == expected
    report = pofdma_json("loopback", "--free-running", "--seconds", 0.01, status=1)
    assert [report["link"]["n_users"], *map(report["scenario"].get, names)] == expected
    assert report["scenario"]["power_spread_db"] == scenario.power_spread_db


def rms(delays, powers):
    return np.sqrt(np.cov(delays, aweights=powers, bias=True))


@pytest.mark.parametrize("spread", [0, 0.05, 0.7, 3, 40])
def test_delay_spread_is_the_rms_spread_in_the_simulator_and_in_the_studies(spread):
    delays, powers = sim.Scenario(delay_spread=spread).profile(2)
    assert rms(delays / 2, powers) == pytest.approx(spread)
    for name in ("exponential", "tdl-a"):
        channel = Channel.checked(name, 1e3 * spread, None, 1e6, "average", 1000)
        assert rms(*channel.paths()) == pytest.approx(spread, rel=1e-3)


def test_the_channel_block_draws_taps_of_that_spread():
    wf, power = pofdma.waveform("ofdma", 64, 1, 16), 0
    for seed in range(200):
        channel = pofdma.multiuser_channel(wf, delay_spread=2, seed=seed, unit_energy=False)
        power += abs(np.fft.ifft(channel.response(0))) ** 2
    assert rms(np.arange(64), power) == pytest.approx(2, rel=0.08)


def test_results_state_the_rms_spread_and_the_longest_delay():
    settings = {"scheme": "ofdma", "snr_db": 0, "max_bits": 1, "rate": 1e6, "runner": RUNNER}
    (point,) = studies.ber(max_delay_ns=1000, **settings).rows()
    # Two taps 1 us apart, with powers of 100 to 1.
    assert (point["max_delay_ns"], point["delay_spread_ns"]) == (1000, pytest.approx(1e4 / 101))
    (point,) = studies.ber(delay_spread_ns=1000, **settings).rows()
    assert point["delay_spread_ns"] == 1000 < point["max_delay_ns"] / 3


def test_delay_spread_beside_taps_is_refused_and_names_timing_spread():
    flags = "loopback", "--taps", 8, "--delay-spread", 4
    assert "--timing-spread" in run_pofdma(*flags, status=2).stderr
    with pytest.raises(ValueError, match="timing_spread"):
        sim.Scenario(n_taps=8, delay_spread=4)
