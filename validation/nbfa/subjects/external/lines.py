"""Messages as lines of JSON.

Our own server of Python subjects gets its large arrays packed, which is no part of the protocol.
As text, they would cost an audit more than the subject does.
"""

import base64
import json
from functools import partial
from typing import Any

import numpy as np

_PACKED = "packed array"
_FEWEST_PACKED = 64


def _is_worth_packing(value: Any) -> bool:
    if not isinstance(value, np.ndarray):
        return False
    return value.size >= _FEWEST_PACKED and value.dtype.kind in "iuf"


def _plain(packed: bool, value: Any) -> Any:
    if not (packed and _is_worth_packing(value)):
        return value.tolist()
    if value.dtype.kind == "i" and value.min() >= 0:
        value = value.astype(np.min_scalar_type(value.max()))
    text = base64.b64encode(value.tobytes()).decode()
    return {_PACKED: [value.dtype.str, value.shape, text]}


def _unpacked(fields: dict[str, Any]) -> Any:
    if _PACKED not in fields:
        return fields
    kind, shape, text = fields[_PACKED]
    return np.frombuffer(base64.b64decode(text), kind).reshape(shape)


def to_line(message: Any, packed: bool = False) -> bytes:
    text = json.dumps(message, separators=(",", ":"), default=partial(_plain, packed))
    return text.encode() + b"\n"


def from_line(line: bytes, packed: bool = False) -> Any:
    return json.loads(line.decode(errors="replace"), object_hook=_unpacked if packed else None)
