"""Choose and run the methods."""

from services.engines.charger_placement.solve.answer import solve

__all__ = ["solve"]
