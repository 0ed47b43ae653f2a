"""The commands that compare finished runs."""

from pathlib import Path

from haarbeat.cli.arguments import Arguments, Commands, path, setup_from


def add_to(commands: Commands) -> None:
    sub = commands.add(compare)
    sub.add_argument("folders", type=path, nargs="+", metavar="DIR", help="a sweep, or two runs")
    sub.add_argument(
        "--reference",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="the configuration to compare the others with; default: the first",
    )
    sub.add_argument(
        "--score", default="auc", help="such as sensitivity or by_record.auc; default: auc"
    )
    sub.add_argument(
        "--margin", type=float, help="test whether the reference is worse by less than this"
    )
    sub.add_argument("--out", type=path, help="a folder for contrasts.csv and a forest plot")
    sub = commands.add(report)
    sub.add_argument(
        "folders", type=path, nargs="*", metavar="DIR", help="default: results, or runs"
    )
    sub.add_argument("--out", type=path, default=Path("report"), help="default: report")


def compare(arguments: Arguments) -> None:
    """test, patient by patient, whether configurations or two runs differ"""
    from haarbeat.pipeline.commands.compare import compare

    options = arguments.reference, arguments.score, arguments.margin, arguments.out
    print(compare(arguments.folders, *options))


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
