"""Seals the arrays of a checkpoint or a cache with a key that only the counts themselves give.

A chain's tokens and tables would give the counts away, and people pass a fit's folder on. Whoever
resumes a run has the counts anyway.
"""

import hashlib
import hmac
import json
import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..counts import SparseCounts
from .storage import Arrays, entry, require

_BLOCK_BYTES = 2**24


def _digest(data: SparseCounts, salt: str) -> bytes:
    digest = hashlib.sha256(f"{salt}{data.n_covariates} {data.n_samples}".encode())
    for part in (data.count, data.covariate, data.cell_start):
        digest.update(np.ascontiguousarray(part, "<i8").data)
    return digest.digest()


def fingerprint(data: SparseCounts) -> str:
    """SHA-256 of the counts, whichever file they came from. It is public, and gives no key."""
    return _digest(data, "").hex()


def _masked(arrays: Mapping[str, Any], key: bytes) -> Arrays:
    """XOR with a stream of SHAKE-128, so that masking twice gives the arrays back.

    The traces stay plain, since `traces.csv` has them too.
    """
    masked = {}
    for name, array in arrays.items():
        masked[name] = np.array(array, order="C")
        if name.endswith(".trace"):
            continue
        raw = masked[name].reshape(-1).view(np.uint8)
        for start in range(0, len(raw), _BLOCK_BYTES):
            block = raw[start : start + _BLOCK_BYTES]
            stream = hashlib.shake_128(key + f"{name} {start}".encode()).digest(len(block))
            block ^= np.frombuffer(stream, np.uint8)
    return masked


def _signature(header: Mapping[str, Any], arrays: Mapping[str, Any], key: bytes) -> str:
    signature = hmac.new(key, json.dumps(header, sort_keys=True).encode(), "sha256")
    for name, array in sorted(arrays.items()):
        signature.update(f"{name} {array.dtype.str} {array.shape}".encode())
        signature.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return signature.hexdigest()


def sealed(
    header: Mapping[str, Any],
    arrays: Mapping[str, Any],
    data: SparseCounts,
    *,
    repeatable: bool = False,
) -> tuple[dict[str, Any], Arrays]:
    """The header with its seal, and the masked arrays, which keep their types and shapes.

    If `repeatable`, the same content gets the same seal, at the cost of one more pass over it.
    """
    # Two different files with one mask would give their difference away.
    if repeatable:
        salt = _signature(header, arrays, _digest(data, "salt"))
    else:
        salt = secrets.token_hex(16)
    key = _digest(data, salt)
    masked = _masked(arrays, key)
    seal = {"salt": salt, "signature": _signature(header, masked, key)}
    return {**header, "seal": seal}, masked


def unsealed(header: Mapping[str, Any], masked: Arrays, data: SparseCounts) -> Arrays:
    """The arrays as they were. Any change since, to them or to the header, is damage."""
    seal = entry(header, "seal", dict)
    salt = entry(seal, "salt", str)
    require(salt.isascii(), "its salt is not valid")
    key = _digest(data, salt)
    added_later = ("seal", "format", "format_version")
    signed = {name: value for name, value in header.items() if name not in added_later}
    is_intact = seal.get("signature") == _signature(signed, masked, key)
    require(is_intact, "it was changed after it was written")
    return _masked(masked, key)
