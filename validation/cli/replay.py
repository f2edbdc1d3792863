"""`nbfa replay`."""

from argparse import Namespace
from contextlib import suppress

from ..engine.gate.verdict import EXIT_STATUS
from ..engine.outcome import SubjectError, broken
from ..nbfa.subjects.external.link import Command, Link
from ..nbfa.subjects.external.recipe import CommandUpTo, Reached, Recipe
from ..nbfa.subjects.external.replay import replay
from ..nbfa.subjects.external.saved import open_saved
from ..runtime.errors import UsageError
from . import audit, compare, models
from .recipes import read_data
from .subjects import subject_command

_CONVERSATIONS = {"audit": audit.converse_again, "compare": compare.converse_again}


def _replay_recipe(recipe: Recipe, command: Command, options: Namespace) -> None:
    data = read_data(recipe, options)
    up_to = CommandUpTo(command.words, command.timeout, recipe.request)
    with suppress(Reached):
        _CONVERSATIONS[recipe.tool](recipe.options, data, up_to)
    # An audit goes on after an impossible state, so the last reply is read once more, alone.
    replay(Link(command), up_to.requests, lenient=True)


def run(options: Namespace) -> int:
    saved = open_saved(options.file)
    is_of_a_model = isinstance(saved, Recipe) and saved.tool == models.TOOL
    if is_of_a_model != (options.model is not None):
        needed = "--model" if is_of_a_model else "--subject or --command"
        raise UsageError(f"{options.file} needs {needed}")
    if isinstance(saved, Recipe) and is_of_a_model:
        return models.replay(saved, options.model, options.timeout)
    command = subject_command(options)
    assert command, "the parser requires one"
    try:
        if isinstance(saved, Recipe):
            _replay_recipe(saved, command, options)
        else:
            replay(Link(command), saved)
    except SubjectError as error:
        outcome = broken(error)
        print(f"{outcome.verdict.upper()}: {outcome.detail}")
        return EXIT_STATUS[outcome.verdict]
    print("The replies are sound. That says nothing of their law: run nbfa verify again.")
    return 0
