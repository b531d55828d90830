"""`[network]`: how networks are read."""

from crashwake.settings.section import Section


class NetworkSettings(Section):
    pass
