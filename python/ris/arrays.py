"""Names for the array types in annotations."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

ComplexArray: TypeAlias = NDArray[Any]
FloatArray: TypeAlias = NDArray[Any]
IntArray: TypeAlias = NDArray[Any]
