"""The order of each sweep, with no sampling.

The rule: what one update marginalises must be drawn again before another is given it.
"""

from collections.abc import Iterator
from functools import partial

from nbfa_ref.declarations import TABLES, UPDATES, Model, Sampler, update_name

from ...engine.check import Check
from ...engine.localisation import ORDER
from ...engine.outcome import FAIL, PASS, Outcome
from ...engine.sequential import Run
from ..subjects.backend import Backend


def breaches(row: Sampler, sweep: list[str], then: list[str]) -> Iterator[str]:
    """`then` follows a collapsed sweep, and draws the factors with which it predicts."""
    carried = (row.carries - {"each_table"}) | ({"live"} if "atoms" in row.carries else set())
    causes = dict.fromkeys({"atoms", "phi", "theta", *TABLES} - carried, "is not carried")
    never_drawn = set(carried)

    def walk(names: list[str], wanted: frozenset[str]) -> Iterator[str]:
        for name in names:
            own = UPDATES[row.model][name]
            given = set(own.given) - ({"live"} - carried)
            if "theta" in given and "theta_total" in carried:
                given = given - {"theta"} | {"theta_total"}
            yield from (
                f"{name} is given {x}, which {causes[x]}" for x in sorted(given & {*causes})
            )
            causes.update(dict.fromkeys(own.voids, f"{name} marginalised"))
            never_drawn.difference_update(own.draws)
            for part in own.draws:
                causes.pop(part, None)
        yield from (f"it ends without {x}, which {causes[x]}" for x in sorted(wanted & {*causes}))

    yield from walk(sweep, carried | TABLES)
    yield from (f"no update draws {part}" for part in sorted(never_drawn))
    if "phi" not in carried:
        yield from walk(then, frozenset({"atoms", "phi", row.model.scores}))


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    module = backend.sampler(row.model, row.name)
    then = list(map(update_name, backend.model(row.model).updates.FACTOR_DRAWS))
    # A fit runs the first, and a call of `step` the second.
    for sweep in (module.SWEEP, module.step.__kwdefaults__["sweep"]):
        if found := list(breaches(row, list(map(update_name, sweep)), then)):
            return Outcome(FAIL, len(sweep), detail="; ".join(found))
    return Outcome(PASS, len(sweep))


def order_check(backend: Backend, row: Sampler) -> Check:
    name = f"order/{row.model}/{row.name}/{backend.name}"
    return Check(name, partial(_test, backend, row), statistical=False, cost=0.0, blames=ORDER)


def same_order_check(model: Model, sampler: str, *backends: Backend) -> Check:
    """Several orders are valid, and the back ends must share one."""

    def test(run: Run) -> Outcome:
        orders = [", ".join(map(update_name, b.sampler(model, sampler).SWEEP)) for b in backends]
        if len(set(orders)) == 1:
            return Outcome(PASS, len(orders), detail=orders[0])
        listed = (f"{b.name} runs {order}" for b, order in zip(backends, orders, strict=True))
        return Outcome(FAIL, len(orders), detail="; ".join(listed))

    name = f"same-order/{model}/{sampler}/ref-vs-fast"
    return Check(name, test, statistical=False, cost=0.0, blames=ORDER)
