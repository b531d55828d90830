"""`crashwake demo`."""

import argparse
from pathlib import Path

from crashwake.cli.options import Commands, add_cluster, add_command


def register(commands: Commands) -> None:
    parser = add_command(commands, "demo", "run everything on a made-up region")
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--workspace",
        type=Path,
        metavar="DIR",
        default=Path("demo-workspace"),
        help="the workspace folder (default: %(default)s)",
    )
    either.add_argument("--inputs-only", type=Path, metavar="DIR", help="only write the made-up files, here")
    add_cluster(parser)
    parser.set_defaults(handler=_demo)


def _demo(arguments: argparse.Namespace) -> None:
    if arguments.inputs_only:
        from crashwake.demo.inputs import write_inputs

        print(write_inputs(arguments.inputs_only))
        return
    from crashwake.demo.tour import run_demo

    for passage in run_demo(arguments.workspace, workers=arguments.workers, scheduler=arguments.scheduler):
        print(passage, end="\n\n", flush=True)
