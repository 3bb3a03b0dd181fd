"""What no formula for ⟨w²⟩ may give."""

import numpy as np

from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.errors import warn


def possible(values: Reals, name: str) -> Reals:
    """Return the values, with NaN for those outside 0 to 1. `name` is the formula's."""
    if (outside := (values < 0) | (values > 1)).any():
        warn(
            f"the {name} formula is so far outside its range that it gives a ⟨w²⟩ which is not "
            f"between 0 and 1, so {outside.sum():,} of {outside.size:,} values are NaN"
        )
    return np.where(outside, np.nan, values)
