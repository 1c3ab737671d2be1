"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose the dtype through most arithmetic, so these name the intent only.
Array = NDArray[Any]
Integers = NDArray[Any]
Mask = NDArray[Any]
