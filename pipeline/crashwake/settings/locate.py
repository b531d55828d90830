"""`[locate]`: how crashes are placed on links."""

from crashwake.settings.section import Section


class LocateSettings(Section):
    pass
