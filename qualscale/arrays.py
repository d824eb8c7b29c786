"""Names for the kinds of array and label that the package passes around."""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
Label: TypeAlias = Hashable  # the name of a column, a level or a row
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
