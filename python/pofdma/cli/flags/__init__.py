# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that several commands share, and the settings that they stand for."""
