# SPDX-License-Identifier: GPL-3.0-or-later
"""gnuradio/__init__.py in ./run's stage, so that an installed pofdma cannot hide the checkout's."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # noqa: F821
