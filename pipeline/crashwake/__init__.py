"""Crashwake finds secondary crashes. The names in `__all__` are its whole public API."""

from crashwake.api import add_crashes, add_network, backfill, connect, run
from crashwake.errors import CrashwakeError
from crashwake.version import __version__

__all__ = ["CrashwakeError", "__version__", "add_crashes", "add_network", "backfill", "connect", "run"]
