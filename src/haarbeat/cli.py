"""The `haarbeat` command. Each subcommand imports what it needs, so that help comes at once."""

import argparse
import errno
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from haarbeat import __version__
from haarbeat.core.errors import HaarbeatError, OfflineError
from haarbeat.core.progress import say
from haarbeat.core.workers import collect_rarely
from haarbeat.pipeline.store.workspace import Workspace, lay_out

if TYPE_CHECKING:
    from haarbeat.pipeline.run.setup import Setup

OFFLINE = 69  # EX_UNAVAILABLE
STAGES: tuple[str, ...] = ("fetch", "prepare", "features", "train", "evaluate")
STAGES += ("crossvalidate", "screen", "transfer", "rhythm", "audit", "external", "report")
FORMATS = (
    "WFDB, EDF, BDF, MUSE, HL7 or Philips XML, DICOM, SCP-ECG, ISHNE, .mat, HDF5, .npy, Parquet, "
    "xlsx or text; also in gzip or zip"
)
Arguments = argparse.Namespace


def run(arguments: Arguments) -> None:
    """train and evaluate one configuration, or with -m a sweep"""
    from haarbeat.pipeline.launch.sweep import launch
    from haarbeat.report.kinds import compared

    runs, failures = launch(Workspace.find(), arguments.overrides)
    if runs:
        print(f"{compared(runs)[1]}\n\nSaved in {os.path.commonpath([r.folder for r in runs])}")
    if failures:
        raise HaarbeatError(failures)


def audit(arguments: Arguments) -> None:
    """find out how much of a result the recorder alone could explain"""
    from haarbeat.pipeline.commands.audit import audit
    from haarbeat.report.findings import audit_text

    setup = _setup(arguments)
    result, folder = audit(setup, Path(setup.config.run_dir) if setup.config.run_dir else None)
    say(f"Saved in {folder}\n")
    print(audit_text(result))


def external(arguments: Arguments) -> None:
    """apply a run's model to people from other recorders, and to noisy ECG"""
    from haarbeat.evaluation.run import Run
    from haarbeat.pipeline.commands.external import external
    from haarbeat.report.findings import external_text

    folder = arguments.run / "external"
    result = external(_setup(arguments), Run.load(arguments.run), folder, arguments.trust_code)
    print(f"{external_text(result)}\n\nSaved in {folder}")


def compare(arguments: Arguments) -> None:
    """test, patient by patient, whether two runs differ"""
    from haarbeat.evaluation.run import Run
    from haarbeat.report.kinds import paired_text

    print(paired_text(Run.load(arguments.first), Run.load(arguments.second)))


def report(arguments: Arguments) -> None:
    """write one HTML page, with CSV and LaTeX tables, on any runs"""
    from haarbeat.pipeline.commands.report import report

    workspace = (setup := _setup(arguments)).workspace
    usual = (
        workspace.results(False),
        workspace.root / "runs",
        workspace.results(True),
        workspace.root / "runs-simulated",
    )
    folders = arguments.folders or [next((f for f in usual if f.is_dir()), usual[0])]
    print(f"The report is {report(setup, folders, arguments.out)}")


def reproduce(arguments: Arguments) -> None:
    """run the papers under their own protocols, and then fairly"""
    from haarbeat.pipeline.commands.reproduce import reproduce
    from haarbeat.report.papers import as_text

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


def predict(arguments: Arguments) -> None:
    """score your own recordings; for research, not a diagnosis"""
    from haarbeat.pipeline.commands.predict import find_model, predict_files

    bundle = find_model(arguments.model, _store(), arguments.trust_code)
    predict_files(
        arguments.files, bundle, arguments.fs, arguments.lead, arguments.json, arguments.report
    )


def inspect(arguments: Arguments) -> None:
    """show the format, rate, leads and range of recordings, with no model"""
    from haarbeat.readers.inspection import inspect_files

    inspect_files(arguments.files, arguments.fs, arguments.lead, arguments.json)


def export(arguments: Arguments) -> None:
    """write a model as ONNX, or as C for a microcontroller"""
    from haarbeat.pipeline.commands.export import export_model

    where = arguments.run, arguments.format, arguments.out
    export_model(*where, arguments.cortex_m4, _store(), arguments.trust_code)


def stage(arguments: Arguments) -> None:
    """run one stage of dvc.yaml, or all, without DVC"""
    from haarbeat.pipeline.commands.stages import Stages

    stages = Stages(Workspace.find(), arguments.overrides, arguments.out)
    for name in STAGES if arguments.name == "all" else [arguments.name]:
        stages.run(name)


def fetch(arguments: Arguments) -> None:
    """download the cohort; the exit status is 69 if no source answers"""
    cohort = _setup(arguments).cohort()
    print(f"{cohort.name}: {cohort.coverage()}")


def init(arguments: Arguments) -> None:
    """lay out a workspace where `dvc repro` works"""
    lay_out(arguments.folder)
    print(f"Next: cd {arguments.folder} && dvc repro")


def ui(arguments: Arguments) -> None:
    """serve the workspace's MLflow runs on loopback"""
    from haarbeat.pipeline.commands.ui import serve

    serve(Workspace.find(), arguments.port)


def _store() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or Workspace.find().store_uri


def _setup(arguments: Arguments) -> "Setup":
    from haarbeat.pipeline.config.composing import compose
    from haarbeat.pipeline.run.setup import Setup

    workspace = Workspace.find()
    return Setup(workspace, compose(workspace, arguments.overrides))


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="haarbeat",
        description="Study heart failure and CAD in ECG. For research, not a diagnosis.",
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
        if action in (predict, export, external):
            sub.add_argument(
                "--trust-code", action="store_true", help="run code that a model holds"
            )
        sub.set_defaults(action=action, takes_overrides=overrides)
        return sub

    def file_command(action: Callable[[Arguments], None]) -> argparse.ArgumentParser:
        sub = command(action, overrides=False)
        sub.add_argument("files", nargs="+", metavar="FILE", help=FORMATS)
        sub.add_argument(
            "--fs", type=float, metavar="HZ", help="the rate, if the file does not give it"
        )
        sub.add_argument(
            "--lead", action="append", default=[], metavar="NAME", help="may be repeated"
        )
        sub.add_argument("--json", action="store_true", help="print a list with one object a file")
        return sub

    sub = command(run, overrides=True)
    sub.epilog = (
        "Settings follow as KEY=VALUE; `haarbeat run --cfg job` shows them all. "
        "A sweep: haarbeat run -m model=tree,dnn,mlda_rnn features=ca,cd,ca_cd"
    )
    command(audit, overrides=True)
    command(external, overrides=True).add_argument("run", type=Path, metavar="RUN")
    sub = command(compare, overrides=False)
    sub.add_argument("first", type=Path, metavar="RUN")
    sub.add_argument("second", type=Path, metavar="OTHER_RUN")
    sub = command(report, overrides=False)
    sub.add_argument(
        "folders", type=Path, nargs="*", metavar="DIR", help="default: results, or runs"
    )
    sub.add_argument("--out", type=Path, default=Path("report"), help="default: report")
    sub = command(reproduce, overrides=True)
    sub.add_argument("--quick", action="store_true", help="a few minutes, on little data")
    sub.add_argument("--paper", action="append", default=[], help="only this one; may be repeated")
    sub.add_argument("--out", type=Path, help="default: results/reproduce")
    sub = file_command(predict)
    sub.add_argument(
        "--model",
        metavar="PATH|RUN",
        help="transfer (the default), screening, a bundle, a run's folder, its MLflow id, "
        "or models:/NAME@ALIAS",
    )
    sub.add_argument("--report", type=Path, metavar="OUT.html", help="also write a page")
    file_command(inspect)
    sub = command(export, overrides=False)
    sub.add_argument(
        "run", metavar="RUN", help="a run's folder or MLflow id, transfer or screening"
    )
    sub.add_argument("--format", choices=["onnx", "c"], required=True)
    sub.add_argument("--out", type=Path, metavar="DIR", help="default: RUN/export/FORMAT")
    sub.add_argument("--cortex-m4", action="store_true", help="also run the C under QEMU")
    sub = command(stage, overrides=True)
    sub.add_argument("name", choices=[*STAGES, "all"])
    sub.add_argument("--out", choices=["results", "results-simulated"], help="default: by cohort")
    command(fetch, overrides=True)
    command(init, overrides=False).add_argument("folder", type=Path, metavar="DIR")
    sub = command(ui, overrides=False)
    sub.add_argument("--port", type=int, help="default: the first that is free, from 5000")
    return top


def _remedy(error: Exception) -> str:
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return ". Free some space, such as data/cache, and the same command resumes" if full else ""


def main(line: Sequence[str] | None = None) -> int:
    top = parser()
    arguments, rest = top.parse_known_args(line)
    # `run` hands its flags on to Hydra.
    stray = [word for word in rest if word.startswith("-") or not arguments.takes_overrides]
    if stray and arguments.action is not run:
        top.error(f"unrecognised arguments: {' '.join(stray)}")
    arguments.overrides = rest
    # Slurm and `kill` stop a run as Ctrl+C does, so that MLflow hears of it.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    collect_rarely()
    try:
        if arguments.takes_overrides:
            Workspace.find().refresh_lock()
        arguments.action(arguments)
    except (HaarbeatError, OSError) as error:
        print(f"haarbeat: error: {error}{_remedy(error)}", file=sys.stderr)
        return OFFLINE if isinstance(error, OfflineError) else 1
    except KeyboardInterrupt:
        print("haarbeat: stopped. The same command resumes.", file=sys.stderr)
        return 130
    return 0
