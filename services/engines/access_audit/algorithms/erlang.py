"""Erlang's C formula: the chance that an arrival waits in an M/M/c queue.

    B = (a^c e^-a / c!) / P(Poisson(a) <= c),      C = B / (1 - (a / c) (1 - B))

for c ports of which a are busy on average. The gamma function extends both to a c that is not
whole, as when ports work only part of the time.
"""

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from services.core.arrays import Vector


def wait_probability(ports: Vector, busy_ports: Vector) -> Vector:
    """1 where the ports cannot keep up, or there are none."""
    waits, stable = np.ones(len(ports)), busy_ports < ports
    c, a = ports[stable], busy_ports[stable]
    blocked = np.exp(xlogy(c, a) - a - gammaln(c + 1)) / gammaincc(c + 1, a)
    waits[stable] = blocked / (1 - a / c * (1 - blocked))
    return waits
