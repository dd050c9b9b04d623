"""Tell when a program's own module takes the place of one of our plain-named packages.

Those packages have no `__init__.py`, so that installing Equicharge never hides a program's own
package: one with that file wins wherever it is on the path, and one without it merges with ours.
"""

import pkgutil
import sys
from importlib.util import find_spec
from pathlib import Path

PLAIN_NAMES = ("api", "workers", "application", "runtime", "store", "services", "migrations")

_ROOT = Path(__file__).resolve().parents[1]


def clash_with(package: str) -> str | None:
    """A sentence that names what is in the way, if anything is."""
    ours = _ROOT / package
    members = (f"{package}.{one.name}" for one in pkgutil.iter_modules([str(ours)]))
    for name in (package, *members):
        places = _places(name)
        if not any(place.is_relative_to(ours) for place in places):
            where = f" ({places[0]})" if places else ""
            return f"Your module `{name}`{where} hides Equicharge's of the same name."
    return None


def _places(name: str) -> list[Path]:
    """Where `import name` would lead, or has led."""
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin else [])
    return [Path(place).resolve() for place in places]
