"""`[crashes]`: how crash files are read."""

from crashwake.settings.section import Section


class CrashSettings(Section):
    pass
