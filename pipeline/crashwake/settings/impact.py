"""`[impact]`: the dynamic impact areas."""

from crashwake.settings.section import Section


class ImpactSettings(Section):
    pass
