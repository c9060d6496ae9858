"""Type aliases shared by all layers."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
ArrayFunction = Callable[[Array], Array]

# A warning that a fit hands to its caller, since it may have run in another process.
Note = tuple[type[Warning], str]
