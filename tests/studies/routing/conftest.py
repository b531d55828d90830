from tests.studies.routing.town import command, town, workspace

__all__ = ["command", "town", "workspace"]
