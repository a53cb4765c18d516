# SPDX-License-Identifier: GPL-3.0-or-later
"""Where combs win and lose behind real amplifiers: the harm to neighbours, and the link budget."""
