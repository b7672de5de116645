"""The `paperlib` command."""

import argparse
import re
import sys
from collections.abc import Sequence

import paperlib
from paperlib.cli import check, doa, export, new, race, reproduce, solve
from paperlib.core.audience import compile_notice

BAD_INPUT, INTERRUPTED = 2, 130
_NEGATIVE = re.compile(r"-(inf(inity)?|[\d.]+e[+-]?\d+|\d+\.)", re.IGNORECASE)


def _as_a_value(argument: str) -> str:
    """argparse takes -1e-3 and -inf for flags, but not after a space, which `float` ignores."""
    return f" {argument}" if _NEGATIVE.fullmatch(argument) else argument


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0 for success, 1 for no proof, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console has no μ
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(prog="paperlib", description=paperlib.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=paperlib.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (solve, check, race, export, doa, reproduce, new):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.declare(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(list(map(_as_a_value, sys.argv[1:] if arguments is None else arguments)))
    compile_notice.always = True
    try:
        return options.run(options)
    except (ValueError, OSError, MemoryError) as error:
        print(f"paperlib: error: {str(error) or 'not enough memory'}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("paperlib: interrupted", file=sys.stderr)
        return INTERRUPTED
