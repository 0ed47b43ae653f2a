"""The commands that lay out a workspace and run its stages."""

import shlex

from haarbeat.cli.arguments import Arguments, Commands, path, setup_from
from haarbeat.pipeline.store.workspace import Workspace, lay_out

STAGES: tuple[str, ...] = ("fetch", "prepare", "features", "train", "evaluate")
STAGES += ("crossvalidate", "screen", "transfer", "rhythm", "audit", "external")
STAGES += ("validate", "report")


def add_to(commands: Commands) -> None:
    sub = commands.add(stage, settings=True)
    sub.add_argument("name", choices=[*STAGES, "all"], help="the stage")
    sub.add_argument(
        "--out",
        choices=["results", "results-simulated"],
        help="default: results, or results-simulated for a simulated cohort",
    )
    commands.add(fetch, settings=True)
    commands.add(init).add_argument("folder", type=path, metavar="DIR", help="the new workspace")
    sub = commands.add(ui, settings=True)
    sub.add_argument("--port", type=int, help="default: the first free port from 5000")


def stage(arguments: Arguments) -> None:
    """run one stage of dvc.yaml, or all, without DVC"""
    from haarbeat.pipeline.commands.stages import Stages

    stages = Stages(Workspace.find(), arguments.overrides, arguments.out)
    for name in STAGES if arguments.name == "all" else [arguments.name]:
        stages.run(name)


def fetch(arguments: Arguments) -> None:
    """download the cohort; the exit status is 69 if no source answers"""
    cohort = setup_from(arguments).cohort()
    print(f"{cohort.name}: {cohort.coverage()}")


def init(arguments: Arguments) -> None:
    """create a workspace in which `dvc repro` works"""
    lay_out(arguments.folder)
    print(f"Next: cd {shlex.quote(str(arguments.folder))} && dvc repro")


def ui(arguments: Arguments) -> None:
    """serve the workspace's MLflow runs on this machine only"""
    from haarbeat.pipeline.commands.ui import serve

    uri = setup_from(arguments).config.tracking.uri if arguments.overrides else None
    serve(Workspace.find(), arguments.port, uri)
