# SPDX-License-Identifier: GPL-3.0-or-later
"""Errors that the command line reports in one line, without a traceback."""

# The exit status after Ctrl-C, as shells report it.
INTERRUPTED = 130


class InputError(ValueError):
    """Bad usage or input: exit status 2. The text names the value and what is allowed."""


class RunError(RuntimeError):
    """A run that started and failed: exit status 1."""
