"""The Routes page of the review application: click two points, or an incident."""

from crashwake.review.routes.pages import blueprint

__all__ = ["blueprint"]
