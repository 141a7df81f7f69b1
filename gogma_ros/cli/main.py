"""The `gogma` command: its subcommands, and what becomes of errors."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from gogma_ros.cli import demo, evaluate, gpu, info, localize, play, register, replay, update
from gogma_ros.cli import map as map_command
from gogma_ros.cli.streams import guarded_terminal
from gogma_ros.cli.threads import add_threads_option, thread_limit
from gogma_ros.compiled import NotBuiltError, installed_version
from gogma_ros.errors import InputError, printable

_EXAMPLES = """examples:
  gogma demo
  gogma map site.pcd -o site.gmm
  gogma localize site.gmm scan.pcd --plot found.png
  gogma register model.ply scan.ply
  gogma replay site.gmm drive/ -o drive.tum

`gogma COMMAND --help` has more."""


class _Parser(argparse.ArgumentParser):
    """Subcommands get this class too."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _Parser(
        prog="gogma", description="Find a LiDAR scan in a map, with no first guess.", epilog=_EXAMPLES
    )
    parser.add_argument("--version", action="version", version=f"gogma {installed_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (map_command, evaluate, update, localize, register, replay, play, info, gpu, demo):
        command.add_parser(commands)
    for name, subcommand in commands.choices.items():
        if name != "play":  # It computes nothing.
            add_threads_option(subcommand)
    args = parser.parse_args(arguments)

    try:
        with guarded_terminal(), thread_limit(getattr(args, "threads", 0)):
            return int(args.run(args))
    except BrokenPipeError:
        return 141
    except (InputError, NotBuiltError, OSError, MemoryError) as error:
        cause = "out of memory" if isinstance(error, MemoryError) else " ".join(str(error).splitlines())
        print(f"gogma: {printable(cause)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
