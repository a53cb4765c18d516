# SPDX-License-Identifier: GPL-3.0-or-later
"""The control channel between a base station and its users, over ZeroMQ."""
