"""Crashwake finds secondary crashes. The names in `__all__` are its whole public API."""

__version__ = "0.1.0"
