# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of the installation.

Nothing here imports GNU Radio or the compiled module, which may be what is broken. probes.py does
that, in a process of its own.
"""
