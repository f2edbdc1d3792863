"""Each conditional of the reference against the log joint, with no sampling."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nbfa_ref import ExactTail, FixedK
from nbfa_ref.declarations import UPDATES, Model

from ...engine.check import Check, exact_check
from ...engine.exact import Identity
from ..subjects.backend import Backend
from ..updates.common.example import Example, K, Remainders
from ..updates.laws import LAWS

_EXAMPLES = 3  # under each truncation


def _identities(
    backend: Backend, model: Model, name: str, remainders: Remainders
) -> Iterator[Identity]:
    rng = np.random.default_rng(0)  # only picks the points at which an identity is evaluated
    for _ in range(_EXAMPLES):
        for truncation in (FixedK(K), ExactTail()):
            example = Example.make(backend, model, truncation, rng)
            values = np.array(list(remainders(example, rng)))
            with np.errstate(invalid="ignore"):  # a joint of −∞ must fail, not agree with itself
                gaps = values[1:] - values[0]
            yield Identity(f"the conditional of {name} under {truncation}", gaps, 0.0)


def conditional_checks(backend: Backend) -> Iterator[Check]:
    for name, law in LAWS.items():
        for model in Model:
            if law.remainders and UPDATES[model][name].applies:
                identities = partial(_identities, backend, model, name, law.remainders)
                yield exact_check(f"conditional/{model}/{name}/{backend.name}", identities, name)
