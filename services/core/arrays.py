"""The array types. Each may have any number of axes."""

import numpy as np
from numpy.typing import NDArray

# Quantities, such as kW by vehicle and step.
Vector = NDArray[np.float64]
# Positions in other arrays, and counts.
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
# shapely geometries; None where there is none.
Geometries = NDArray[np.object_]
