"""The assess stage: from candidate pairs to impact areas, the chance baseline and scores."""

from crashwake.assess.stage import assess
from crashwake.assess.summary import notes

__all__ = ["assess", "notes"]
