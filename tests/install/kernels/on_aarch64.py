# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds the kernels for 64-bit Arm into a folder, and runs them under qemu-user."""

import json
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))

from recordings import STORED, pattern  # noqa: E402

TOOL = "aarch64-linux-gnu-"
LINK = ("scheme", "fft_len", "n_users", "cp_len", "oversample", "rolloff")
# An instruction on a whole 128-bit register, which only NEON has, in each kind of kernel.
NEON = {
    "separator": r"fmla\s+v\d+\.4s",
    "vector_math": r"fmla\s+v\d+\.4s",
    "viterbi": r"smin\s+v\d+\.8h",
}


def output_of(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout.decode()


def build(folder):
    settings = {
        "CMAKE_SYSTEM_NAME": "Linux",
        "CMAKE_SYSTEM_PROCESSOR": "aarch64",
        "CMAKE_C_COMPILER": TOOL + "gcc",
        "CMAKE_CXX_COMPILER": TOOL + "g++",
        "PKG_CONFIG_EXECUTABLE": TOOL + "pkg-config",
        "POFDMA_WERROR": "ON",
    }
    flags = [f"-D{name}={value}" for name, value in settings.items()]
    subprocess.run(["cmake", "-S", HERE, "-B", folder, "-G", "Ninja", *flags], check=True)
    subprocess.run(["cmake", "--build", folder], check=True)


def check_neon(folder):
    for kernel, instruction in NEON.items():
        (compiled,) = folder.rglob(f"{kernel}.cc.o")
        count = len(re.findall(instruction, output_of(TOOL + "objdump", "-d", compiled)))
        print(f"{kernel}: {count} NEON instructions")
        assert count > 0


def check_recordings(folder):
    for meta, users, packet_bytes in STORED:
        settings = json.loads(meta.read_text())["global"]
        link = [str(settings[f"pofdma:{name}"]) for name in LINK]
        link += [settings.get("pofdma:slot", "normal"), settings.get("pofdma:pulse", "rrc")]
        link += [str(settings.get("pofdma:layers", 1)), str(settings.get("pofdma:cell_id", 0))]
        samples = meta.with_suffix(".sigmf-data").read_bytes()
        received = dict.fromkeys(range(users), b"")
        for line in output_of("qemu-aarch64", folder / "decode", *link, input=samples).splitlines():
            user, payload = line.split()
            received[int(user)] += bytes.fromhex(payload)
        assert received == {user: pattern(user, packet_bytes) for user in range(users)}, meta
        print(f"{meta.stem}: {users} of {users} users decoded")


if __name__ == "__main__":
    for step in (build, check_neon, check_recordings):
        step(Path(sys.argv[1]))
