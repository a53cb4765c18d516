# SPDX-License-Identifier: GPL-3.0-or-later
"""`pofdma doctor` on copies of the installation, each broken in one of the usual ways."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.pofdma.doctor.system import how_to_install
from helpers import DEADLINE, skip_without


class Install:
    """A private copy of the staged installation, with an empty home folder."""

    def __init__(self, folder):
        self.prefix = folder / "my prefix"
        shutil.copytree(Path(shutil.which("pofdma")).parents[1], self.prefix, symlinks=True)
        self.package = self.prefix / "python/gnuradio/pofdma"
        self.compiled = next(self.package.glob("pofdma_python*"))
        self.blocks = self.prefix / "share/gnuradio/grc/blocks"
        self.shims = folder / "shims"
        self.shims.mkdir()
        self.env = os.environ | {
            "HOME": str(folder),
            "PYTHONPATH": f"{self.shims}:{self.prefix}/python",
            "GRC_BLOCKS_PATH": str(self.blocks),
        }

    def run(self, *command, first=""):
        """`first` is a shell command to run before, such as a remedy."""
        shell = ["bash", "-c", f'{first}\nexec "$@"', "-", *map(str, command)]
        done = subprocess.run(shell, env=self.env, capture_output=True, text=True, timeout=DEADLINE)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def pofdma(self, *args, first=""):
        return self.run(self.prefix / "bin/pofdma", *args, first=first)

    def doctor(self, *args):
        done = self.pofdma("doctor", "--json", *args)
        report = json.loads(done.stdout)
        checks = {check["check"]: check for check in report["checks"]}
        self.faults = {name for name, check in checks.items() if check["status"] == "fault"}
        assert (done.returncode, report["ok"]) == ((1, False) if self.faults else (0, True))
        assert all(check["remedy"] for check in checks.values() if check["status"] != "ok")
        return checks


@pytest.fixture
def install(tmp_path):
    skip_without("gnuradio.grc")
    return Install(tmp_path)


def test_a_sound_install_passes_and_a_missing_driver_is_only_a_warning(install):
    (install.shims / "iio.py").write_text("raise ImportError('no libiio here')")
    checks = install.doctor()
    assert not install.faults
    for name in ("python", "library", "pybind11", "grc", "packages"):
        assert checks[name]["status"] == "ok"
    assert str(install.prefix / "lib") in checks["library"]["detail"]
    assert checks["pluto"]["status"] == "warning"
    assert "libiio" in checks["pluto"]["remedy"]


def test_a_gnuradio_without_windows_is_only_a_warning(install):
    (install.shims / "pyqtgraph.py").write_text("raise ImportError('no plots here')")
    assert "no plots here" in install.doctor()["qt"]["detail"]
    assert not install.faults


def test_the_remedy_for_a_module_off_the_path_works(install):
    del install.env["PYTHONPATH"]
    broken = install.pofdma("--version")
    assert broken.returncode == 1
    assert "pofdma doctor" in broken.stderr
    remedy = install.doctor()["library"]["remedy"]
    assert install.faults == {"library"}
    assert install.pofdma("--version", first=remedy).returncode == 0


def test_the_remedy_for_a_library_that_has_moved_works(install):
    (install.prefix / "lib").rename(install.prefix / "lib64")
    check = install.doctor()["library"]
    assert "cannot open shared object" in check["detail"]
    assert install.pofdma("--version", first=check["remedy"]).returncode == 0


@pytest.mark.parametrize(
    ("part", "cause"),
    [(rb"v\d", "versions of pybind11"), (rb"v\d+_\w+_(?=\0)", "another compiler or packager")],
)
def test_another_pybind11_abi_tag_is_told_apart_by_its_cause(install, part, cause):
    def changed(match):
        return re.sub(rb"v\d$", b"v0", match[0]).replace(b"_gcc", b"_xyz")

    binary = install.compiled.read_bytes()
    if (other := re.sub(rb"__pybind11_internals_" + part, changed, binary)) == binary:
        pytest.skip("this GNU Radio's tag names no compiler")
    install.compiled.write_bytes(other)
    checks = install.doctor()
    assert install.faults == {"pybind11", "library"}
    assert "unknown base type" in checks["library"]["detail"]
    assert cause in checks["pybind11"]["detail"]
    assert ("install the pybind11" in checks["pybind11"]["remedy"]) == ("versions" in cause)


@pytest.mark.parametrize(
    ("release", "conda", "advice"),
    [
        ({"ID": "debian"}, False, "sudo apt install python3-libiio python3-tqdm"),
        ({"ID": "pop", "ID_LIKE": "ubuntu"}, False, "sudo apt install python3-libiio python3-tqdm"),
        ({"ID": "debian"}, True, "conda install -p .* -c conda-forge pylibiio tqdm"),
        ({"ID": "fedora"}, False, "install libiio's Python bindings and tqdm with .*use conda.*"),
    ],
)
def test_advice_fits_the_system(monkeypatch, tmp_path, release, conda, advice):
    if conda:
        (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr("sys.base_prefix", str(tmp_path))
    monkeypatch.setattr("platform.freedesktop_os_release", lambda: release)
    assert re.fullmatch(advice, how_to_install("iio", "tqdm"))


def test_a_module_for_another_python(install):
    install.compiled.rename(install.package / "pofdma_python.cpython-38-x86_64-linux-gnu.so")
    remedy = install.doctor()["library"]["remedy"]
    assert "cpython-38" in remedy
    assert "-DPOFDMA_PYTHON=" in remedy


def test_a_module_that_crashes_python(install):
    (install.package / "__init__.py").write_text("import os; os.kill(os.getpid(), 9)")
    assert "crashed" in install.doctor()["library"]["detail"]


def test_a_python_without_gnuradio(install, tmp_path):
    install.run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    done = install.run(tmp_path / "venv/bin/python", install.prefix / "bin/pofdma", "doctor")
    assert done.returncode == 1
    assert re.search(r"FAULT +python .*cannot import GNU Radio", done.stdout)
    assert "venv --system-site-packages" in done.stdout
    assert how_to_install("numpy") in done.stdout


def test_one_step_makes_the_blocks_visible_in_grc(install):
    del install.env["GRC_BLOCKS_PATH"]
    assert install.doctor()["grc"]["remedy"] == "pofdma doctor --link-grc"
    assert install.doctor("--link-grc")["grc"]["status"] == "ok"
    ask_grc = """
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
try:
    platform = Platform(version=gr.version(), prefs=gr.prefs())
except TypeError:
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
print(*platform._iter_files_in_block_path(), sep="\\n")
"""
    seen = install.run(sys.executable, "-c", ask_grc).stdout.splitlines()
    assert {Path(file).resolve() for file in seen} >= set(install.blocks.glob("*.yml")) != set()


def test_linking_from_a_venv_lets_grcs_own_python_import_the_module(install):
    system = Path(shutil.which("python3")).resolve()
    install.run(system, "-m", "venv", "--without-pip", "--system-site-packages", install.prefix)
    for _ in range(2):
        install.run(
            install.prefix / "bin/python", install.prefix / "bin/pofdma", "doctor", "--link-grc"
        )
    del install.env["PYTHONPATH"]
    found = install.run(system, "-c", "from gnuradio import pofdma; print(pofdma.__path__[0])")
    assert Path(found.stdout.strip()).resolve() == install.package
