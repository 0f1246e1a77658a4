"""Names for the array types that the domain passes around."""

import zlib
from base64 import b64decode, b64encode
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def _packed(array: Floats) -> str:
    return f"{','.join(map(str, array.shape))}:{b64encode(zlib.compress(array.astype('<f8').tobytes())).decode()}"


def unpacked(given: Any) -> Floats:
    if not isinstance(given, str):
        return given
    shape, _, content = given.partition(":")
    return np.frombuffer(zlib.decompress(b64decode(content)), "<f8").reshape([*map(int, shape.split(","))]).copy()


# In a stored document: its shape, and then its compressed bytes.
Packed = Annotated[Floats, PlainValidator(unpacked), PlainSerializer(_packed, str)]
