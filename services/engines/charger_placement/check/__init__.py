"""Verify a placement's result from the inputs. Nothing here is shared with the search."""

from services.engines.charger_placement.check.answer import check

__all__ = ["check"]
