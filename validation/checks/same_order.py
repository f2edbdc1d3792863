"""The reference is too slow to show a wrong order by sampling. So it must share the fast one's."""

from ..mcmc_tests.outcome import FAIL, PASS, Outcome
from ..mcmc_tests.sequential import Run
from ..subjects.backend import Backend
from ..subjects.builtin import update_name
from .check import Check
from .localisation import ORDER


def same_order_check(model: str, sampler: str, *backends: Backend) -> Check:
    def test(run: Run) -> Outcome:
        orders = [", ".join(map(update_name, b.sampler(model, sampler).SWEEP)) for b in backends]
        if len(set(orders)) == 1:
            return Outcome(PASS, len(orders), detail=orders[0])
        listed = (f"{b.name} runs {order}" for b, order in zip(backends, orders, strict=True))
        return Outcome(FAIL, len(orders), detail="; ".join(listed))

    name = f"same-order/{model}/{sampler}/ref-vs-fast"
    return Check(name, test, statistical=False, cost=0.0, blames=ORDER)
