# SPDX-License-Identifier: GPL-3.0-or-later
"""Fixtures and settings for every test."""

import os

import numpy as np
import pytest
from gnuradio import pofdma
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("helpers", "standins")

# Property tests draw the same examples on every run, however busy the machine is.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_settings_folder(tmp_path_factory):
    """Keeps the account's key, which a control socket makes, out of the real home folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure, since a missing stand-in would leave the radio code untested."""
    report = yield
    if report.skipped and os.environ.get("POFDMA_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may skip here. {report.longrepr[2]}"
    return report


pytest_make_collect_report = pytest_runtest_makereport


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=pofdma.dsp.instruction_sets())
def instruction_set(request):
    """Runs the test once on each instruction set that this processor has."""
    pofdma.dsp.use_instruction_set(request.param)
    yield request.param
    pofdma.dsp.use_instruction_set(pofdma.dsp.instruction_sets()[-1])


@pytest.fixture
def bench():
    """Stand-in radios, and a network namespace with only loopback to run programs in."""
    from standins import Bench, Unavailable

    try:
        made = Bench()
    except Unavailable as reason:
        pytest.skip(str(reason))
    yield made
    made.close()


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """A folder with the program that grcc makes of each flowgraph in apps/."""
    from companion.programs import APPS, grcc

    folder = tmp_path_factory.mktemp("programs")
    result = grcc(folder, *APPS)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


@pytest.fixture(scope="session")
def application():
    """What the display blocks need, off the screen."""
    from PyQt5.QtWidgets import QApplication

    return QApplication.instance() or QApplication(["", "-platform", "offscreen"])
