"""Near-shortest routes that keep a margin, from a visibility graph of tangents."""

from ..refusals import no_route_error
from .routes import ShortestRoutes

__all__ = ["ShortestRoutes", "no_route_error"]
