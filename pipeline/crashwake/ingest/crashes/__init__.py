"""Read agencies' crash files as `crash_records`, keeping every row and saying how each was understood."""

from crashwake.files.formats import companions
from crashwake.ingest.crashes.finding import find_crash_files
from crashwake.ingest.crashes.reading import CrashBatch, CrashFile, open_crashes

__all__ = ["CrashBatch", "CrashFile", "companions", "find_crash_files", "open_crashes"]
