"""The order of each sweep, with no sampling.

The rule: what one update marginalises must be drawn again before another is given it.
"""

from collections.abc import Iterator, Set
from functools import partial

from nbfa_ref.declarations import TABLES, UPDATES, Model, Sampler, Update, update_name

from ...engine.check import Check
from ...engine.localisation import ORDER
from ...engine.outcome import FAIL, PASS, Outcome
from ...engine.sequential import Run
from ..subjects.backend import Backend


class _VoidParts:
    """Which parts are void as a sweep goes on, and why."""

    def __init__(self, row: Sampler) -> None:
        self.model = row.model
        self.carried = row.carries - {"each_table"}
        if "atoms" in row.carries:
            self.carried |= {"live"}
        lacking = (TABLES | {"atoms", "phi", "theta"}) - self.carried
        self.void = dict.fromkeys(lacking, "is not carried")

    def _needs(self, update: Update) -> set[str]:
        needs = set(update.given)
        if "live" not in self.carried:
            needs.discard("live")
        if "theta" in needs and "theta_total" in self.carried:
            needs.remove("theta")
            needs.add("theta_total")
        return needs

    def walk(self, names: list[str], wanted: Set[str]) -> Iterator[str]:
        """The breaches of these updates, after which the `wanted` parts must be valid."""
        for name in names:
            update = UPDATES[self.model][name]
            for part in sorted(self._needs(update) & self.void.keys()):
                yield f"{name} is given {part}, which {self.void[part]}"
            for part in update.voids:
                self.void[part] = f"{name} marginalised"
            for part in update.draws:
                self.void.pop(part, None)
        for part in sorted(wanted & self.void.keys()):
            yield f"it ends without {part}, which {self.void[part]}"


def breaches(row: Sampler, sweep: list[str], then: list[str]) -> Iterator[str]:
    """`then` follows a collapsed sweep, and draws the factors with which it predicts."""
    parts = _VoidParts(row)
    yield from parts.walk(sweep, parts.carried | TABLES)
    drawn = {part for name in sweep for part in UPDATES[row.model][name].draws}
    for part in sorted(parts.carried - drawn):
        yield f"no update draws {part}"
    if "phi" not in parts.carried:
        yield from parts.walk(then, {"atoms", "phi", row.model.scores})


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    module = backend.sampler(row.model, row.name)
    then = list(map(update_name, backend.model(row.model).updates.FACTOR_DRAWS))
    # A fit runs the first, and a call of `step` the second.
    for sweep in (module.SWEEP, module.step.__kwdefaults__["sweep"]):
        found = list(breaches(row, list(map(update_name, sweep)), then))
        if found:
            return Outcome(FAIL, len(sweep), detail="; ".join(found))
    return Outcome(PASS, len(sweep))


def order_check(backend: Backend, row: Sampler) -> Check:
    name = f"order/{row.model}/{row.name}/{backend.name}"
    return Check(name, partial(_test, backend, row), statistical=False, cost=0.0, blames=ORDER)


def same_order_check(model: Model, sampler: str, *backends: Backend) -> Check:
    """Several orders are valid, and the back ends must share one."""

    def test(run: Run) -> Outcome:
        orders = {}
        for backend in backends:
            sweep = backend.sampler(model, sampler).SWEEP
            orders[backend.name] = ", ".join(map(update_name, sweep))
        if len(set(orders.values())) == 1:
            return Outcome(PASS, len(orders), detail=orders[backends[0].name])
        detail = "; ".join(f"{name} runs {order}" for name, order in orders.items())
        return Outcome(FAIL, len(orders), detail=detail)

    name = f"same-order/{model}/{sampler}/ref-vs-fast"
    return Check(name, test, statistical=False, cost=0.0, blames=ORDER)
