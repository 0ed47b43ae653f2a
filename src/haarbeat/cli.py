"""The `haarbeat` command. Each subcommand imports what it needs, so that help comes at once."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from haarbeat import __version__
from haarbeat.errors import HaarbeatError, OfflineError
from haarbeat.pipeline.workspace import Workspace, lay_out

OFFLINE = 69  # EX_UNAVAILABLE
STAGES = ("fetch", "prepare", "features", "train", "evaluate")
Arguments = argparse.Namespace


def run(arguments: Arguments) -> None:
    """train and evaluate one configuration, or with -m a sweep"""
    from haarbeat.pipeline.sweep import launch
    from haarbeat.report.comparison import as_text, comparison
    from haarbeat.tables import write_csv

    runs, failures = launch(Workspace.find(), arguments.overrides)
    if runs:
        table, folder = comparison(runs), Path(os.path.commonpath([r.folder for r in runs]))
        if len(runs) > 1:
            write_csv(folder / "comparison.csv", table)
        print(f"{as_text(table)}\n\nSaved in {folder}")
    if failures:
        summary = f"{len(failures)} of {len(failures) + len(runs)} jobs failed"
        raise HaarbeatError("\n  ".join([summary, *failures]))


def stage(arguments: Arguments) -> None:
    """run one stage of dvc.yaml, or all, without DVC"""
    from haarbeat.pipeline.stages import Stages

    stages = Stages(Workspace.find(), arguments.overrides, arguments.out)
    for name in STAGES if arguments.name == "all" else [arguments.name]:
        stages.run(name)


def fetch(arguments: Arguments) -> None:
    """download the cohort; the exit status is 69 if no source answers"""
    from haarbeat.pipeline import config, data

    workspace = Workspace.find()
    cohort = data.fetch(workspace, config.compose(workspace, arguments.overrides))
    print(f"{cohort.name}: {cohort.coverage()}")


def init(arguments: Arguments) -> None:
    """lay out a workspace where `dvc repro` works"""
    lay_out(arguments.folder)
    print(f"Next: cd {arguments.folder} && dvc repro")


def ui(arguments: Arguments) -> None:
    """serve the workspace's MLflow runs on loopback"""
    workspace = Workspace.find()
    workspace.store.mkdir(exist_ok=True)
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    print(f"Open http://127.0.0.1:{arguments.port} (Ctrl+C stops it)", flush=True)
    options = f"--host 127.0.0.1 --port {arguments.port} --workers 1".split()
    server = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", workspace.store_uri]
    os.execv(sys.executable, [*server, *options])


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="haarbeat", description="Study heart failure in ECG. For research, not a diagnosis."
    )
    top.add_argument("--version", action="version", version=f"haarbeat {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(action: Callable[[Arguments], None], overrides: bool) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            action.__name__,
            help=action.__doc__,
            description=action.__doc__,
            epilog=(overrides and "Settings follow as KEY=VALUE, such as model=tree.") or None,
            allow_abbrev=False,
        )
        sub.set_defaults(action=action, takes_overrides=overrides)
        return sub

    sub = command(run, overrides=True)
    sub.epilog = (
        "Settings follow as KEY=VALUE; `haarbeat run --cfg job` shows them all. "
        "A sweep: haarbeat run -m model=tree,dnn,mlda_rnn features=ca,cd,ca_cd"
    )
    sub = command(stage, overrides=True)
    sub.add_argument("name", choices=[*STAGES, "all"])
    sub.add_argument("--out", type=Path, help="default: results, or results-simulated")
    command(fetch, overrides=True)
    command(init, overrides=False).add_argument("folder", type=Path, metavar="DIR")
    command(ui, overrides=False).add_argument("--port", type=int, default=5000)
    return top


def main(line: Sequence[str] | None = None) -> int:
    top = parser()
    arguments, rest = top.parse_known_args(line)
    # `run` hands its flags on to Hydra.
    stray = [word for word in rest if word.startswith("-") or not arguments.takes_overrides]
    if stray and arguments.action is not run:
        top.error(f"unrecognised arguments: {' '.join(stray)}")
    arguments.overrides = rest
    try:
        arguments.action(arguments)
    except (HaarbeatError, OSError) as error:
        print(f"haarbeat: error: {error}", file=sys.stderr)
        return OFFLINE if isinstance(error, OfflineError) else 1
    except KeyboardInterrupt:
        print("haarbeat: stopped. The same command resumes.", file=sys.stderr)
        return 130
    return 0
