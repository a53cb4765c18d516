# SPDX-License-Identifier: GPL-3.0-or-later
"""Back-off: whether the lower PAPR saves battery."""

from typing import Any

from matplotlib.figure import Figure

from .. import amplification
from ..amplification import ACLR_LIMIT_DB, EVM_LIMIT_PERCENT, OCCUPANCY
from ..plots import by_scheme, draw_rates
from ..style import MODULATION_NAMES, decades, label, line_style, panels
from ..table import Table
from .antenna import LINK_ROLLOFF, M
from .section import SCHEMES, Job, Listing, Section, picture, shown

# The baselines' filter ends within the guard band at this roll-off, and adds no bandwidth.
_NARROW_ROLLOFF = 0.2
_PERIODIC = tuple(scheme for scheme in SCHEMES if scheme.startswith("p-"))
# A few dB more than each modulation needs for a BER of 1e-3, which leaves room to back off.
_SATURATION_SNR_DB = {"pi2bpsk": 11, "qpsk": 14, "16qam": 22, "64qam": 29}
_SMOOTHNESS = 2


def as_on_the_link(table: Table) -> Table:
    """The baselines, and the periodic schemes at the link's roll-off."""
    usual = (table["bandwidth"] == 1) | (table["rolloff"] == LINK_ROLLOFF)
    return table.take(usual)


def _curves(job: Job, **length: Any) -> Table:
    return Table.joined(
        *(
            amplification.amplifier(
                scheme=schemes,
                rolloff=rolloff,
                modulation=modulation,
                saturation_snr_db=snr_db,
                n_users=256 // M,
                smoothness=_SMOOTHNESS,
                **length,
                **job.running,
            )
            for modulation, snr_db in _SATURATION_SNR_DB.items()
            for schemes, rolloff in ((SCHEMES, _NARROW_ROLLOFF), (_PERIODIC, LINK_ROLLOFF))
        )
    )


def _figure(curves: Table) -> Figure:
    figure, grid = panels(len(MODULATION_NAMES), 3, size=(3.6, 2.7))
    for (evm, aclr, ber), (modulation, name) in zip(grid, MODULATION_NAMES.items(), strict=True):
        decades(ber, 1e-4)
        for scheme, curve in by_scheme(curves.where(modulation=modulation)):
            x, style = curve["output_backoff_db"], line_style(scheme, markersize=4)
            evm.plot(x, curve["evm_percent"], **style)
            aclr.plot(x, curve["aclr_db"], **style)
            draw_rates(ber, x, curve, style)
        for axes, limit in ((evm, EVM_LIMIT_PERCENT[modulation]), (aclr, ACLR_LIMIT_DB)):
            axes.axhline(limit, color="k", linestyle="--", linewidth=0.9, label="limit")
        evm.set(xlim=(0, 10), ylim=(0, 40))
        ber.set_xlim(0, 10)
        aclr.set(xlim=(0, 10), ylim=(10, 80))
        x_label = "Output back-off (dB)"
        label(evm, name, x_label, "EVM (%)")
        label(aclr, name, x_label, "Worst user's ACLR (dB)")
        title = f"{name}, SNR {_SATURATION_SNR_DB[modulation]} dB at saturation"
        label(ber, title, x_label, "Bit error rate")
    return figure


def _listing(needed: Table) -> Listing:
    def cell(row: dict[str, Any]) -> str:
        return "{} ({} / {})".format(
            *(shown(row[f"{n}_db"]) for n in ("backoff", "for_evm", "for_aclr"))
        )

    return Listing(
        f"Output back-off in dB for both limits (for EVM / for ACLR), M = {M}",
        ["Scheme", "Bandwidth", *MODULATION_NAMES.values()],
        [
            [variant["scheme"].upper(), f"{variant['bandwidth']:g}", *map(cell, rows.rows())]
            for variant, rows in needed.groups("scheme", "bandwidth")
        ],
    )


def _finding(needed: Table) -> str:
    def backoffs(column: str, modulation: str) -> str:
        points = as_on_the_link(needed).where(modulation=modulation)
        comb, adjacent = (points.value(column, scheme=s) for s in ("p-ofdma-dft", "sc-fdma"))
        return f"{comb:.1f} against {adjacent:.1f} dB with {MODULATION_NAMES[modulation]}"

    both = ", ".join(backoffs("backoff_db", name) for name in ("qpsk", "16qam", "64qam"))
    return (
        "For the same EVM and leakage limits, shaped P-OFDMA-DFT (1.5 times the bandwidth) and"
        f" SC-FDMA need back-offs of {both}. For the EVM limit alone it is"
        f" {backoffs('for_evm_db', '16qam')}."
    )


def build(job: Job) -> Section:
    coarse = (-10, -5, -2, 0, 2, 4, 6, 9)
    fine = (-10, -7, -5, *range(-3, 9), 10)
    curves = _curves(job, blocks=job.pick(4096, 1), input_backoff_db=job.pick(fine, coarse))
    needed = amplification.required_backoff(curves)
    limits = ", ".join(
        f"{EVM_LIMIT_PERCENT[m]:g}% for {name}" for m, name in MODULATION_NAMES.items()
    )
    return Section(
        "amplifier",
        "Through an amplifier",
        [
            f"Every user has a Rapp amplifier of smoothness {_SMOOTHNESS}, and all arrive at equal"
            " power. The output back-off is the saturated power over the mean power sent: the"
            " less an amplifier needs, the less battery it draws for the same signal. The EVM is"
            " taken at the receiver, so it includes what users leak into each other; that receiver"
            " is given the timing, and takes its gain from the symbols sent.",
            f"The limits follow those of a 5G handset: an EVM of {limits}, and an adjacent-channel"
            f" leakage ratio (ACLR) of {ACLR_LIMIT_DB:g} dB for every user. Each signal fills"
            f" {OCCUPANCY:.0%} of its channel, so a shaped comb has a wider channel. No in-band"
            " emission mask is applied. The command pofdma amplifier compares the schemes at"
            " equal bit rates, with that mask, in fading, and with each one's best tools.",
            "The two kinds of scheme meet different limits. A comb spans the channel, so its"
            " distortion spills into the next one, and leakage sets its back-off. A user on a few"
            " adjacent subcarriers distorts only its neighbours, so EVM sets its back-off."
            " That holds while its subcarriers span less than the guard band, as they do here.",
            picture(
                "amplifier",
                _figure(as_on_the_link(curves)),
                f"M = {M}; the periodic schemes have roll-off {LINK_ROLLOFF:g} and take"
                " 1.5 times the bandwidth."
                " The noise is fixed against the saturated power, so backing off"
                " costs SNR.",
            ),
            _listing(needed),
            f"The sweep starts {-fine[0]} dB into saturation. A limit that holds even there is"
            " listed with that point's back-off.",
        ],
        {"amplifier": curves, "backoff": needed},
        finding=_finding(needed),
    )
