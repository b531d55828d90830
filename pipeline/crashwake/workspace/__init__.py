"""A workspace: the folder that holds inputs, stored work, reviews and the published database."""

from crashwake.workspace.folder import Workspace

__all__ = ["Workspace"]
