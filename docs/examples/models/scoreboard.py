"""Gates published samplers at pinned versions, and prints the table of docs/scoreboard.md.

Each group of packages gets an environment of its own. A mended row runs on a copy of the installed
package, in which a few characters are replaced.
"""

import argparse
import json
import os
import shutil
import subprocess
import venv
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[2]
PINS = {
    "current": [
        "blackjax==1.7.1",
        "jax==0.10.2",
        "emcee==3.1.6",
        "lda==3.0.2",
        "polyagamma==2.0.2",
        "pydpm==2.1.0",
        "tomotopy==0.14.0",
    ],
    "old-blackjax": ["blackjax==1.1.1", "jax==0.4.30", "jaxlib==0.4.30", "optax==0.2.3"],
}


class Edit(NamedTuple):
    file: str
    old: str
    new: str


class Row(NamedTuple):
    name: str
    model: str
    expected: str
    edits: tuple[Edit, ...] = ()
    environment: str = "current"


REVERSED_ENERGY = Edit(
    "blackjax/mcmc/mala.py", "energy(state, new_state,", "energy(new_state, state,"
)
UNIT_DIRECTION = Edit("emcee/moves/de_snooker.py", "np.sqrt(norm)", "norm")
WHOLE_JACOBIAN = Edit("emcee/moves/de_snooker.py", "0.5 * (ndim", "(ndim")
POISSON_EXPOSURE = Edit("pydpm/_model/_pfa.py", "1 - p_j_t[0, :]", "np.exp(-1)")
TOP_SHAPE = "Theta_r_k.sum(0) + self._hyper_params.c_j_e0"
ONE_DRAW_EACH = Edit("pydpm/_model/_pgbn.py", TOP_SHAPE, f"{TOP_SHAPE} + np.zeros(data.shape[1])")
ROWS = [
    Row("BlackJAX 1.1.1, MALA", "blackjax_kernel.py:mala", "fail", (), "old-blackjax"),
    Row("The same, mended", "blackjax_kernel.py:mala", "pass", (REVERSED_ENERGY,), "old-blackjax"),
    Row("BlackJAX 1.7.1, MALA", "blackjax_kernel.py:mala", "pass"),
    Row("BlackJAX 1.7.1, NUTS", "blackjax_kernel.py:nuts", "pass"),
    Row("emcee 3.1.6, StretchMove", "emcee_move.py:stretch", "pass"),
    Row("emcee 3.1.6, DEMove", "emcee_move.py:differential", "pass"),
    Row("emcee 3.1.6, DESnookerMove", "emcee_move.py:snooker", "fail"),
    Row("With its direction mended", "emcee_move.py:snooker", "fail", (UNIT_DIRECTION,)),
    Row("With its Jacobian mended", "emcee_move.py:snooker", "fail", (WHOLE_JACOBIAN,)),
    Row("With both mended", "emcee_move.py:snooker", "pass", (UNIT_DIRECTION, WHOLE_JACOBIAN)),
    Row("lda 3.0.2, a sweep", "lda_sweep.py:sweep", "pass"),
    Row("tomotopy 0.14.0, a whole fit of LDA", "tomotopy_fit.py:whole_fit", "pass"),
    Row("pydpm 2.1.0, PGBN", "pydpm_sweeps.py:network", "fail"),
    Row("The same, mended", "pydpm_sweeps.py:network", "pass", (ONE_DRAW_EACH,)),
    Row("pydpm 2.1.0, PFA", "pydpm_sweeps.py:pfa", "fail"),
    Row("The same, mended", "pydpm_sweeps.py:pfa", "pass", (POISSON_EXPOSURE,)),
    Row("polyagamma 2.0.2", "polyagamma_draws.py:default_method", "fail"),
]


def installed(environment: str, folder: Path) -> Path:
    """The environment's folder."""
    home = folder / environment
    if not (home / "ready").exists():
        venv.create(home, with_pip=True)
        install = [home / "bin/pip", "install", "--quiet", "--editable", PROJECT]
        subprocess.run([*install, *PINS[environment]], check=True)
        (home / "ready").touch()
    return home


def copy_with_edits(edits: tuple[Edit, ...], home: Path, copies: Path) -> None:
    [packages] = home.glob("lib/python*/site-packages")
    shutil.rmtree(copies, ignore_errors=True)
    for package in {edit.file.partition("/")[0] for edit in edits}:
        shutil.copytree(
            packages / package, copies / package, ignore=shutil.ignore_patterns("*.pyc")
        )
    for edit in edits:
        text = (copies / edit.file).read_text("utf-8")
        if text.count(edit.old) != 1:
            raise ValueError(f"{edit.file} does not hold {edit.old!r} exactly once")
        (copies / edit.file).write_text(text.replace(edit.old, edit.new), "utf-8")


def gated(row: Row, number: int, folder: Path, seed: int) -> bool:
    """Prints the row, and returns whether its verdict is the page's."""
    home = installed(row.environment, folder)
    copies = folder / "mended"
    copy_with_edits(row.edits, home, copies)
    out = folder / f"row-{number}"
    command = [home / "bin/nbfa", "verify", f"--model={HERE / row.model}", f"--seed={seed}"]
    environment = os.environ | {"PYTHONPATH": str(copies)}
    subprocess.run([*command, f"--out={out}"], env=environment, capture_output=True)
    report = json.loads((out / "report.json").read_text("utf-8"))
    failures = [check for check in report["checks"] if check["verdict"] not in ("pass", "skipped")]
    if failures:
        finding = failures[0]["detail"].splitlines()[0].partition(" with ")[0]
    else:
        finding = f"It would have shown {report['detectable']:.2g} {report['unit']}"
    print(f"| {row.name} | `{report['verdict']}` | {finding} |", flush=True)
    return bool(report["verdict"] == row.expected)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the rows whose adapter starts with this")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("build/scoreboard"))
    options = parser.parse_args()
    chosen = [(i, row) for i, row in enumerate(ROWS) if row.model.startswith(options.only)]
    as_expected = [gated(row, i, options.out.resolve(), options.seed) for i, row in chosen]
    raise SystemExit(0 if all(as_expected) else 1)
