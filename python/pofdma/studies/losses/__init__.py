# SPDX-License-Identifier: GPL-3.0-or-later
"""The one sweep of packet loss through the whole link."""
