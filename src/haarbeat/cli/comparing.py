"""The commands that compare finished runs."""

from pathlib import Path

from haarbeat.cli.arguments import Arguments, Commands, path, setup_from


def add_to(commands: Commands) -> None:
    sub = commands.add(compare)
    sub.add_argument("first", type=path, metavar="RUN")
    sub.add_argument("second", type=path, metavar="OTHER_RUN")
    sub = commands.add(report)
    sub.add_argument(
        "folders", type=path, nargs="*", metavar="DIR", help="default: results, or runs"
    )
    sub.add_argument("--out", type=path, default=Path("report"), help="default: report")


def compare(arguments: Arguments) -> None:
    """test, patient by patient, whether two runs differ"""
    from haarbeat.evaluation.run import Run
    from haarbeat.report.kinds import paired_text

    print(paired_text(Run.load(arguments.first), Run.load(arguments.second)))


def report(arguments: Arguments) -> None:
    """write one HTML page, with CSV and LaTeX tables, on any runs"""
    from haarbeat.pipeline.commands.report import report

    workspace = (setup := setup_from(arguments)).workspace
    usual = (
        workspace.results(False),
        workspace.root / "runs",
        workspace.results(True),
        workspace.root / "runs-simulated",
    )
    folders = arguments.folders or [next((f for f in usual if f.is_dir()), usual[0])]
    print(f"The report is {report(setup, folders, arguments.out)}")
