"""A program that returns each state as it came, and misbehaves as its arguments say."""

import json
import os
import signal
import subprocess
import sys
import time

MODE, *REST = sys.argv[1:]
DECLARATION = {
    "protocol": 1,
    "model": "hgnbp-nbfa",
    "truncation": "fixed",
    "first_index": 1,
    "carries": ["gamma0", "c0", "p", "c", "r", "phi", "theta", "z"],
    "updates": "tables",
}


def rounded(value):
    return [rounded(x) for x in value] if isinstance(value, list) else round(value, 4)


def dropped(value):
    """As MATLAB would write it."""
    if not isinstance(value, list):
        return value
    return dropped(value[0]) if len(value) == 1 else [dropped(x) for x in value]


CHANGES = {
    "nan": lambda s: {"c0": float("nan")},
    "null": lambda s: {"r": [None] * s["K"]},
    "text": lambda s: {"c0": "NA"},
    "ragged": lambda s: {"phi": [[1.0], [1.0, 2.0]]},
    "transposed": lambda s: {"theta": list(zip(*s["theta"], strict=True))},
    "flat": lambda s: {"phi": [x for row in s["phi"] for x in row]},
    "negative": lambda s: {"c": [-1.0] * len(s["c"])},
    "p-is-one": lambda s: {"p": [1.0] * len(s["p"])},
    "unnormalised": lambda s: {"phi": [[2 * x for x in row] for row in s["phi"]]},
    "from-zero": lambda s: {"z": [k - 1 for k in s["z"]]},
    "beyond-k": lambda s: {"z": [s["K"] + 1 for _ in s["z"]]},
    "lost-token": lambda s: {"z": s["z"][1:]},
    "dropped": lambda s: {name: dropped(value) for name, value in s.items()},
}


def misbehave():
    print("the last words", file=sys.stderr, flush=True)
    if MODE == "exit":
        sys.exit(7)
    if MODE == "signal":
        os.kill(os.getpid(), signal.SIGKILL)
    if MODE in ("hang", "orphan"):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        with open(REST[0], "a") as file:
            print(os.getpid(), child.pid, file=file)
        time.sleep(600) if MODE == "hang" else sys.exit(5)
    while MODE == "flood":
        print("iteration" * 100)
    while MODE == "flood-errors":
        print("the last words", file=sys.stderr)


if MODE == "banner":
    print('Welcome \xff {to} the sampler\n{"level": "info"}')
for line in sys.stdin:
    request = json.loads(line)
    reply = {"id": request["id"] + (MODE == "wrong-id")}
    if request["type"] == "hello":
        reply |= DECLARATION | (json.loads(REST[0]) if MODE == "declare" else {})
    else:
        states = request["states"]
        if MODE == "rounded":
            states = [{name: rounded(value) for name, value in s.items()} for s in states]
        if request["sweeps"] or MODE == "ignores-sweeps":
            misbehave()
            change = CHANGES.get(
                MODE, lambda s: {"c0": 2 * s["c0"] + 1} if "sweeps" in MODE else {}
            )
            states = [s | change(s) for s in states]
            states = [{k: v for k, v in s.items() if (MODE, k) != ("lacks", "r")} for s in states]
        reply["states"] = states[1:] if MODE == "too-few" else states
    print(
        "..." * (MODE == "banner") + json.dumps(reply, indent=(MODE == "pretty") or None),
        flush=True,
    )
