"""Plans EV charging so that it is fair and survives disasters.

The names in `__all__` are the public Python interface. Every other module may change.
"""

from pkgutil import resolve_name as _resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from equicharge._client import Client, ServiceError
    from equicharge._solve import solve
    from equicharge_base.errors import EquichargeError, InputError

__all__ = ["Client", "EquichargeError", "InputError", "ServiceError", "solve"]

# Loaded on first use, so that `equicharge --help` loads next to nothing.
_HOMES = {
    "Client": "equicharge._client",
    "ServiceError": "equicharge._client",
    "solve": "equicharge._solve",
    "EquichargeError": "equicharge_base.errors",
    "InputError": "equicharge_base.errors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'equicharge' has no attribute {name!r}")
    return _resolve_name(f"{_HOMES[name]}:{name}")
