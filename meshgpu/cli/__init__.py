"""The `meshgpu` command: arguments and printing only."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence

from meshgpu.cli import bake, cache, doctor, info, render, view
from meshgpu.cli.common import Parser, report
from meshgpu.errors import MeshgpuError

_EXAMPLES = """examples:
  meshgpu view ship.obj
  meshgpu render ship.obj -o ship.png
  meshgpu render --help"""


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(doctor.version_line())
        parser.exit()


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:  # under pythonw, and in a windowed build
            setattr(sys, stream, io.StringIO())
    parser = Parser(prog="meshgpu", description="View, render, inspect and bake 3D models.", epilog=_EXAMPLES)
    parser.add_argument("--version", action=_Version, nargs=0, help="show meshgpu's version and the Assimp in use")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (view, render, info, bake, cache, doctor):
        name = command.__name__.rpartition(".")[2]
        own = commands.add_parser(name, help=command.SUMMARY, description=command.SUMMARY, epilog=command.EXAMPLES)
        command.add_arguments(own)
        own.set_defaults(run=command.run)

    logging.getLogger("meshgpu").addHandler(logging.NullHandler())  # each command prints warnings its own way
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = parser.parse_args(arguments)
    try:
        status = args.run(args)
        sys.stdout.flush()
        return status
    except MeshgpuError as error:
        report(error)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 1
    except KeyboardInterrupt:
        return 130
