"""The kinds of value that a flag takes."""

import argparse
from collections.abc import Callable
from typing import Any


def number(
    kind: Callable[[str], Any], accepts: Callable[[Any], bool], expected: str
) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = None
        if value is None or not accepts(value):
            raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}")
        return value

    return parse


count = number(int, lambda n: n > 0, "a positive integer")
factors = number(int, lambda n: n > 0, "'process' or a positive integer")
many = number(int, lambda n: n >= 10, "an integer of 10 or more")
whole = number(int, lambda n: n >= 0, "an integer of 0 or more")
positive = number(float, lambda x: 1e-100 <= x <= 1e100, "a positive number")
fraction = number(float, lambda x: 0 < x <= 1, "a number above 0 and at most 1")
probability = number(float, lambda x: 0 < x < 1, "a number between 0 and 1")
effort = number(float, lambda x: 0 < x <= 1e4, "a number above 0 and at most 10000")
fixed_eta = number(float, lambda x: 1e-100 <= x <= 1e100, "'infer' or a positive number")
pair = number(
    lambda text: tuple(map(float, text.split(","))),
    lambda pair: len(pair) == 2 and all(1e-6 <= x <= 1e9 for x in pair),
    "two numbers from 1e-6 to 1e9 with a comma between",
)


def cluster(address: str) -> object:
    from ..runtime.cluster import Cluster  # --help must not wait for it

    return Cluster(address)


def option(parser: Any, flag: str, kind: Any, default: Any, metavar: str, text: str) -> None:
    suffix = "" if default is None else " (default: %(default)s)"
    parser.add_argument(flag, type=kind, default=default, metavar=metavar, help=text + suffix)
