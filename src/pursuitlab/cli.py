"""The `pursuitlab` command: the same workflow as `snakemake` from any folder, and `solve`."""

import argparse
import io
import sys
from pathlib import Path

from pursuitlab import solve
from pursuitlab.errors import UserError
from pursuitlab.pipeline.obstacles import describe
from pursuitlab.trials.machine import collect_garbage_rarely


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pursuitlab", description="A bench for sparse recovery.")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help="run a study in the current folder",
        usage="pursuitlab run [STUDY.yaml] [--draft] [--cores N] [--profile slurm] [FLAGS]",
        description="Run a study, by default the paper's. Other flags and targets go to Snakemake.",
        allow_abbrev=False,
    )
    run.add_argument("--draft", action="store_true", help="a first look, from the first few trials")
    # These are here for --help. Snakemake's parser reads them.
    run.add_argument("--cores", "-c", nargs="?", metavar="N", help="cores to use (default: all)")
    run.add_argument(
        "--profile", metavar="NAME", help="'slurm', or a Snakemake profile of your own"
    )
    _add_config(run)
    status = commands.add_parser(
        "status",
        help="show how far a study has come",
        usage="pursuitlab status [STUDY.yaml] [--draft]",
        description="Show the trials done and due, the time left, and what failed. "
        "Give it in the folder of the run.",
    )
    status.add_argument("study", nargs="?", help="the study file (default: the paper's)")
    status.add_argument("--draft", action="store_true", help="look at its draft")
    _add_config(status)
    init = commands.add_parser(
        "init",
        help="write a commented study to start from",
        usage="pursuitlab init [FILE]",
        description="Write a commented study to start from. It never replaces a file.",
    )
    init.add_argument(
        "file", nargs="?", default="study.yaml", help="the file to write (default: study.yaml)"
    )
    solve.add_arguments(
        commands.add_parser(
            "solve",
            help="recover x from a matrix and measurements in files",
            usage="pursuitlab solve A y [-K N] [--algorithm NAME] [--out FILE] [--plot FILE] ...",
            description="Find a sparse x with y = Ax + w, and print its atoms and the residual.",
            allow_abbrev=False,
        )
    )
    return parser


def _add_config(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--config",
        "-C",
        nargs="*",
        default=[],
        metavar="KEY=VALUE",
        help="another seed or name for the study",
    )


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may have letters that a terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = make_parser()
    arguments, _ = parser.parse_known_args()
    if arguments.command != "run":
        parser.parse_args()  # the others take nothing more
    try:
        if arguments.command == "run":
            collect_garbage_rarely()
            from pursuitlab.pipeline.launch import launch

            launch([word for word in sys.argv[2:] if word != "--draft"], arguments.draft)
        elif arguments.command == "status":
            show_status(arguments)
        elif arguments.command == "solve":
            solve.solve(arguments)
        else:
            write_starter(Path(arguments.file))
    except UserError as error:
        sys.exit(f"pursuitlab: {error}")
    except BrokenPipeError:  # as in `pursuitlab status | head`
        sys.stdout = None  # or Python would try to flush it again
        sys.exit(1)
    except OSError as error:
        sys.exit(f"pursuitlab: {describe(error)}")
    except KeyboardInterrupt:
        print("pursuitlab: interrupted", file=sys.stderr)
        sys.exit(130)


def show_status(arguments: argparse.Namespace) -> None:
    from pursuitlab.pipeline.status import status
    from pursuitlab.pipeline.workflow import choose_study

    files = [Path(arguments.study)] if arguments.study else []
    print(status(*choose_study(files, arguments.config, arguments.draft)))


def write_starter(path: Path) -> None:
    from pursuitlab.pipeline.workflow import ROOT

    try:
        with path.open("x", encoding="utf-8") as file:
            file.write((ROOT / "config/starter.yaml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise UserError(
            f"{path} exists: name another file, as in `pursuitlab init new.yaml`"
        ) from None
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then: pursuitlab run {path}")
