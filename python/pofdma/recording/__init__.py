# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing SigMF, and reading it and what other programs record, packed or not."""

from .formats import FORMATS
from .reader import Recording, open_recording
from .writer import RecordingWriter, create_recording

__all__ = ["FORMATS", "Recording", "RecordingWriter", "create_recording", "open_recording"]
