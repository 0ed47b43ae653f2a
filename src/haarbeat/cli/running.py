"""The commands that train and test models."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from haarbeat.cli.arguments import Arguments, Commands, path, setup_from
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.pipeline.store.workspace import Workspace

if TYPE_CHECKING:
    from haarbeat.evaluation.run import Run


def add_to(commands: Commands) -> None:
    sub = commands.add(run, settings=True)
    sub.epilog = (
        "Settings follow as KEY=VALUE; `haarbeat run --cfg job` shows them all. "
        "A sweep: haarbeat run -m model=tree,dnn,mlda_rnn features=ca,cd,ca_cd"
    )
    sub = commands.add(validate, settings=True, loads_model=True)
    sub.add_argument(
        "model",
        metavar="MODEL",
        help="a run's folder, a shipped model such as transfer, or models:/NAME@ALIAS",
    )
    sub.epilog = "The cohort follows as KEY=VALUE, such as cohort=mimic_demo run_dir=validation."
    sub = commands.add(rerun, settings=True)
    sub.add_argument("run", type=path, metavar="RUN", help="the folder of the run to repeat")
    sub.epilog = "Give the new folder as run_dir=DIR."
    commands.add(audit, settings=True)
    sub = commands.add(external, settings=True, loads_model=True)
    sub.add_argument("run", type=path, metavar="RUN", help="the folder of a run")
    sub = commands.add(reproduce, settings=True)
    sub.add_argument("--quick", action="store_true", help="take a few minutes, on little data")
    sub.add_argument("--paper", action="append", default=[], help="only this one; may be repeated")
    sub.add_argument("--out", type=path, help="default: results/reproduce")


def run(arguments: Arguments) -> None:
    """train and evaluate one configuration, or with -m a sweep"""
    from haarbeat.pipeline.launch.sweep import launch

    _, failures = launch(Workspace.find(), arguments.overrides, show=True)
    if failures:
        raise HaarbeatError(failures)


def validate(arguments: Arguments) -> None:
    """score a trained model on a cohort, without fitting anything"""
    from haarbeat.pipeline.commands.validate import validate

    model = arguments.model
    if re.match(r"\+*[\w.]+=", model) and not Path(model).exists():
        raise HaarbeatError("name the model first, as in: haarbeat validate transfer cohort=...")
    setup = setup_from(arguments)
    _print_result(validate(setup, model, setup.config.run_folder, arguments.trust_code))


def rerun(arguments: Arguments) -> None:
    """repeat a run from its stored settings, and name any change in data, code or libraries"""
    from haarbeat.evaluation.run import Run
    from haarbeat.pipeline.commands.rerun import describe_changes, rerun

    earlier = Run.load(arguments.run)
    repeated = rerun(Workspace.find(), earlier, arguments.overrides)
    _print_result(repeated)
    print(f"\n{describe_changes(earlier, repeated)}")


def audit(arguments: Arguments) -> None:
    """find out how much of a result the recorder alone could explain"""
    from haarbeat.pipeline.commands.audit import audit
    from haarbeat.report.audit_tables import audit_text

    setup = setup_from(arguments)
    result, folder = audit(setup, setup.config.run_folder)
    say(f"Saved in {folder}\n")
    print(audit_text(result))


def external(arguments: Arguments) -> None:
    """apply a run's model to people from other recorders, and to noisy ECG"""
    from haarbeat.evaluation.run import Run
    from haarbeat.pipeline.commands.external import external
    from haarbeat.report.external_tables import external_text

    folder = arguments.run / "external"
    result = external(setup_from(arguments), Run.load(arguments.run), folder, arguments.trust_code)
    print(f"{external_text(result)}\n\nSaved in {folder}")


def reproduce(arguments: Arguments) -> None:
    """run the papers under their own protocols, and then fairly"""
    from haarbeat.pipeline.commands.reproduce import reproduce
    from haarbeat.report.pages.papers import as_text

    overrides = [f"reproduce={'quick' if arguments.quick else 'full'}", *arguments.overrides]
    result, folder = reproduce(Workspace.find(), overrides, arguments.paper, arguments.out)
    print(f"{as_text(result)}\n\nSaved in {folder}")
    if (
        folder == Workspace.find().results(False) / "reproduce"
        and (folder.parent / "report").is_dir()
    ):
        from haarbeat.pipeline.commands.stages import Stages

        Stages(Workspace.find(), [], "results").run("report")
    if failures := dict.fromkeys(cell["error"] for cell in result["cells"] if "error" in cell):
        raise HaarbeatError("\n  ".join([f"{len(failures)} runs failed", *failures]))


def _print_result(run: "Run") -> None:
    from haarbeat.report.comparison import compared

    print(f"{compared([run])[1]}\n\nSaved in {run.folder}")
