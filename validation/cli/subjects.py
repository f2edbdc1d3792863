"""Turns the flags that name an outside sampler into its command, and back into words."""

from argparse import Namespace

from ..nbfa.subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from ..nbfa.subjects.external.serve import command_for
from ..runtime.errors import UsageError
from .inputs import given_flags


def subject_flags(options: Namespace) -> list[str]:
    return given_flags(options, ("subject", "command", "timeout"))


def subject_command(options: Namespace) -> Command | None:
    if options.subject is not None:
        words = command_for(options.subject)
    elif options.command is not None:
        words = split_command(options.command)
    elif options.timeout:
        raise UsageError("--timeout needs --subject or --command")
    else:
        return None
    return Command(words, options.timeout or DEFAULT_TIMEOUT)
