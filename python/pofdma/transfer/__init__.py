# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries payloads over the packet link: what `pofdma tx`, `rx` and `loopback` are made of."""
