#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Learns a channel estimator with NumPy, compares it with the built-in one, and puts it on the air.

The estimator divides the known blocks by their pilots, and filters that along time and then along
frequency. Least squares fits both filters to the simulator's true gains. They go into estimator.npz
in the current folder, where `--stage estimate=learn_estimator.py:estimate` finds them.
"""

import argparse
import contextlib
import functools
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import pofdma
from gnuradio.pofdma import sim, studies, training
from numpy.typing import NDArray

WEIGHTS = "estimator.npz"
USERS = 16
NEIGHBOURS = 3  # on each side of a tone


def by_frequency(t: Any) -> tuple[NDArray, NDArray]:
    """The branch and the tone of each image that holds signal, at one antenna."""
    branch, tone = np.nonzero(t.passes)
    order = np.argsort(t.frequencies[branch, tone])
    return branch[order], tone[order]


def rough(t: Any) -> NDArray:
    """[frequency, known block]: the gains, with all of the noise."""
    branch, tone = by_frequency(t)
    return (t.received[:, t.known] / t.pilots[0])[branch, :, tone]


def with_neighbours(gains: NDArray) -> NDArray:
    padded = np.pad(gains, [(NEIGHBOURS, NEIGHBOURS), (0, 0)])
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * NEIGHBOURS + 1, axis=0)


def fit(inputs: NDArray, targets: NDArray) -> NDArray:
    """Real weights, since a channel is as likely to turn one way as the other."""
    return np.linalg.lstsq((inputs.conj().T @ inputs).real, (inputs.conj().T @ targets).real, 1e-6)[
        0
    ]


def learn(link: Any, scenario: sim.Scenario, runs: int) -> None:
    inputs, targets, noise = [], [], []
    for t, truth in training.examples(link, scenario, runs):
        branch, tone = by_frequency(t)
        inputs.append(rough(t))
        targets.append(truth.gains[0, branch, :, tone])
        noise.append(truth.noise[branch, 0, tone])
    time = fit(np.concatenate(inputs), np.concatenate(targets))
    smooth = [with_neighbours(each @ time) for each in inputs]
    frequency = fit(
        np.concatenate(smooth).reshape(-1, 2 * NEIGHBOURS + 1), np.concatenate(targets).ravel()
    )
    # The filters take up some of the noise, so what they leave of the pilots must be scaled.
    left = np.concatenate(inputs) - (np.concatenate(smooth) @ frequency)[:, t.known]
    scale = np.concatenate(noise).mean() / np.mean(abs(left) ** 2)
    np.savez(WEIGHTS, time=np.float32(time), frequency=np.float32(frequency), scale=scale)
    print(f"learned {time.size + frequency.size + 1} weights from {len(inputs)} examples")


@functools.cache
def weights() -> dict[str, NDArray]:
    with np.load(WEIGHTS) as file:
        return dict(file)


def estimate(t: Any) -> tuple[NDArray, float]:
    """The stage, for one user and one antenna."""
    learned, measured = weights(), rough(t)
    smooth = with_neighbours(measured @ learned["time"]) @ learned["frequency"]
    gains = np.zeros((1, *t.received.shape), np.complex64)
    branch, tone = by_frequency(t)
    gains[0, branch, :, tone] = smooth
    return gains, learned["scale"] * np.mean(abs(measured - smooth[:, t.known]) ** 2)


def compare(link: Any, scenario: sim.Scenario, packets: int) -> None:
    both = {"estimate": {"builtin": None, "learned": estimate}}
    points = studies.loss(link, scenario, stages=both, snr_db=[4, 8, 12], max_packets=packets)
    for row in points.rows():
        print("{estimate} at {snr_db:g} dB: lost {lost} of {sent}".format(**row))


@contextlib.contextmanager
def started(*words: Any, ready: str) -> Iterator[re.Match[str]]:
    """Runs a pofdma command for a `with` block, which begins once it has said `ready`."""
    command, said = ["pofdma", *map(str, words)], ""
    options: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **options) as process:
        try:
            while not (found := re.search(ready, said)):
                if not (line := process.stderr and process.stderr.readline()):
                    raise SystemExit(f"pofdma {words[0]} has ended:\n{said}")
                said += line
            yield found
        finally:
            process.kill()


def go_live(seconds: float) -> int:
    """For real radios, change only --radio and --device."""
    with started("air", "--listen", "127.0.0.1:0", ready=r"listening on (\S+);") as air:
        both = f"--radio sim --device {air[1]} --freq 915e6 --rate 1M --users {USERS} --pattern"
        with started("tx", *both.split(), "--user", 3, "--gain", -10, ready="sending with"):
            stage = f"estimate={Path(__file__)}:estimate"
            receiving = ["pofdma", "rx", *both.split(), "--stage", stage, f"--seconds={seconds}"]
            return subprocess.run(receiving).returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the data and the packets")
    effort = 1 if parser.parse_args().quick else 10
    link = pofdma.link(pofdma.waveform(n_users=USERS))
    scenario = sim.Scenario(channel="tdl-c", doppler=50, snr_db=8, packets=2)
    learn(link, scenario, runs=3 * effort)
    compare(link, scenario, packets=128 * effort)
    return go_live(seconds=0.3 * effort)


if __name__ == "__main__":
    raise SystemExit(main())
