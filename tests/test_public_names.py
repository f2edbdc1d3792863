"""What a release made public stays. Add a file for a new release; change none.

`python tests/test_public_names.py` prints the present surface in the files' form.
"""

import argparse
import inspect
import json
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

from nbfa_validation.cli.arguments import build_parser

RELEASES = sorted((Path(__file__).parent / "fixtures/surface").glob("*.json"))
PACKAGES = ("nbfa_ref", "nbfa_fast", "nbfa_validation")
REQUIRED_ARGUMENTS = {
    "audit": ["counts.csv"],
    "fit": ["counts.csv"],
    "replay": ["requests", "--command=x"],
    "starter": ["r"],
    "transform": ["model", "counts.csv"],
}

# Defaults that were changed on purpose. CHANGELOG.md has the upgrade step of each.
NEW_DEFAULTS = {
    "nbfa compare --iterations": None,
    "nbfa fit --chains": 8,
    "nbfa simulate --covariates": 200,
    "nbfa simulate --samples": 300,
    "nbfa simulate --factors": 10,
    "nbfa simulate --gamma0": None,
    "nbfa simulate --c0": None,
    "nbfa simulate --c": None,
    "nbfa transform --threads": None,
}
NEW_KEYWORDS = {"n_chains=1": "n_chains=8", "initial_factors=100": "initial_factors=None"}


def with_new_defaults(path):
    """A release's surface."""
    surface = json.loads(path.read_text("utf-8"))
    for name, (by_position, by_keyword) in surface.items():
        if name in NEW_DEFAULTS:
            by_position[0] = re.sub("default=.*", f"default={NEW_DEFAULTS[name]}", by_position[0])
        if name.startswith("nbfa_fast.estimators:"):
            by_keyword[:] = [NEW_KEYWORDS.get(keyword, keyword) for keyword in by_keyword]
    return surface


def default_of(parameter):
    """A default that is no plain value, such as a sweep, is only known to exist."""
    if parameter.default is parameter.empty:
        return ""
    is_plain = isinstance(parameter.default, str | int | float | None)
    return f"={parameter.default}" if is_plain else "=…"


def arguments(value):
    """By position, and by keyword alone. What cannot be called is only known to exist."""
    by_position = []
    by_keyword = []
    if callable(value):
        for parameter in inspect.signature(value).parameters.values():
            group = by_keyword if parameter.kind >= parameter.KEYWORD_ONLY else by_position
            group.append(parameter.name + default_of(parameter))
    return [by_position, by_keyword]


def described(path, value):
    yield path, arguments(value)
    if not inspect.isclass(value):
        return
    owners = [owner for owner in value.__mro__ if owner.__module__.startswith(PACKAGES)]
    for owner in owners:
        for name in vars(owner):
            if not name.startswith("_"):
                yield f"{path}.{name}", arguments(getattr(value, name, None))


def public_names():
    packages = list(map(import_module, PACKAGES))
    inside = [m.name for p in packages for m in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")]
    for module in [*packages, *map(import_module, inside)]:
        for name in getattr(module, "__all__", ()):
            yield from described(f"{module.__name__}:{name}", getattr(module, name))


def default_of_flag(name, action, released):
    """A command that must know whether a flag was given applies the default itself, as stated."""
    stated = re.search(r"default: ([\w.-]+(,\d{3})*)", action.help or "")
    if action.default is None and stated:
        default = stated[1].replace(",", "")
        if released.get(name, [[""]])[0][0].endswith(f"default={default}"):
            return default
    return "cores" if name.endswith("--jobs") else action.default


def flags(released):
    parser = build_parser()
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for command, own in commands.choices.items():
        own.parse_known_args(REQUIRED_ARGUMENTS.get(command, []))
        for action in own._actions:
            name = f"nbfa {command} {(action.option_strings or [action.dest])[-1]}"
            default = default_of_flag(name, action, released)
            how = f"{type(action).__name__.strip('_')}, nargs={action.nargs}, default={default}"
            yield name, [[how], [f"{c}=" for c in action.choices or ()]]


def breaks(then, now):
    """What is added is optional, and at the end or by keyword. A keyword may gain a default."""
    (old, old_keywords) = then
    (new, new_keywords) = now
    added = [*new[len(old) :], *set(new_keywords) - set(old_keywords)]
    still_taken = {*new_keywords, *(keyword.partition("=")[0] for keyword in new_keywords)}
    kept = new[: len(old)] == old and set(old_keywords) <= still_taken
    return not (kept and all("=" in one for one in added))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_released_name_or_flag_keeps_its_arguments(release):
    then = with_new_defaults(release)
    now = dict([*public_names(), *flags(then)])
    assert then and not then.keys() - now.keys()
    assert {name: now[name] for name in then if breaks(then[name], now[name])} == {}


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ([["a", "b=1", "c=2"], ["rng", "d=3"]], False),
        ([["a", "b=1"], ["rng=None"]], False),
        ([["a", "b=2"], ["rng"]], True),
        ([["b=1", "a"], ["rng"]], True),
        ([["a", "b=1"], ["rng", "needed"]], True),
        ([["a", "b=1"], []], True),
    ],
)
def test_what_counts_as_a_break(now, broken):
    assert breaks([["a", "b=1"], ["rng"]], now) == broken


if __name__ == "__main__":
    rows = dict([*public_names(), *flags({})]).items()
    lines = (json.dumps({name: row}, ensure_ascii=False)[1:-1] for name, row in rows)
    print("{\n" + ",\n".join(lines) + "\n}")
