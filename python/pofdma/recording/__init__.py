# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading and writing recordings: SigMF pairs and archives, and raw sample files."""

from .formats import FORMATS
from .reader import Recording, open_recording
from .writer import RecordingWriter, create_recording

__all__ = ["FORMATS", "Recording", "RecordingWriter", "create_recording", "open_recording"]
