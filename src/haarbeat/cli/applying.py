"""The commands that apply a model to a user's recordings, or export it."""

from argparse import ArgumentParser

from haarbeat.cli.arguments import Arguments, Commands, path, setup_from

FORMATS = (
    "WFDB, EDF, BDF, MUSE, HL7, Philips or CardioSoft XML, DICOM, SCP-ECG, ISHNE, Kardia ATC, "
    "Polar HRM, .mat, HDF5, .npy, Parquet, xlsx or text; also in gzip or zip"
)


def add_to(commands: Commands) -> None:
    sub = commands.add(predict, loads_model=True)
    _add_files(sub)
    sub.add_argument(
        "--model",
        metavar="PATH|RUN",
        help="transfer (the default), twelve_lead, screening, rhythm, a bundle, a run's folder, "
        "its MLflow id, or models:/NAME@ALIAS",
    )
    sub.add_argument("--unit", choices=["mV", "uV", "V"], help="if the file does not state one")
    sub.add_argument(
        "--out", type=path, metavar="OUT.csv", help="write a table with one row per recording"
    )
    sub.add_argument("--report", type=path, metavar="OUT.html", help="also write a page")
    _add_files(commands.add(inspect))
    sub = commands.add(explain, settings=True, loads_model=True)
    sub.add_argument("run", type=path, metavar="RUN", help="the folder of a run or a validation")
    sub.add_argument(
        "--patient",
        action="append",
        default=[],
        metavar="ID",
        help="a test patient to open; may be repeated. By default, the five worst mistakes",
    )
    sub.add_argument("--out", type=path, metavar="DIR", help="default: RUN/explanation")
    sub = commands.add(export, loads_model=True)
    sub.add_argument(
        "run", metavar="RUN", help="a run's folder or MLflow id, transfer or screening"
    )
    sub.add_argument("--format", choices=["onnx", "c"], required=True, help="what to write")
    sub.add_argument("--out", type=path, metavar="DIR", help="default: RUN/export/FORMAT")
    sub.add_argument("--cortex-m4", action="store_true", help="also run the C under QEMU")


def _add_files(sub: ArgumentParser) -> None:
    sub.add_argument("files", nargs="+", metavar="FILE", help=FORMATS)
    sub.add_argument(
        "--fs", type=float, metavar="HZ", help="the rate, if the file does not give it"
    )
    sub.add_argument(
        "--lead",
        action="append",
        default=[],
        metavar="NAME",
        help="a lead to read; may be repeated",
    )
    sub.add_argument("--sheet", help="the sheet of a workbook, by its name or its number from 1")
    sub.add_argument("--json", action="store_true", help="print a list with one object per file")


def predict(arguments: Arguments) -> None:
    """score your own recordings, or a folder of them; for research, not a diagnosis"""
    from haarbeat.pipeline.commands.predict import predict_files
    from haarbeat.pipeline.store.registry import load_model

    bundle = load_model(arguments.model, trust_code=arguments.trust_code)
    leads = [int(lead) if lead.isdecimal() else lead for lead in arguments.lead]
    outputs = arguments.json, arguments.report, arguments.out
    options = {
        "fs": arguments.fs,
        "leads": leads or None,
        "unit": arguments.unit,
        "sheet": arguments.sheet,
    }
    predict_files(arguments.files, bundle, *outputs, **options)


def inspect(arguments: Arguments) -> None:
    """show the format, rate, leads and range of recordings, with no model"""
    from haarbeat.readers.inspection import inspect_files

    inspect_files(arguments.files, arguments.fs, arguments.lead, arguments.json, arguments.sheet)


def explain(arguments: Arguments) -> None:
    """open misclassified patients with the model that held them out, and show what it reads"""
    from haarbeat.evaluation.run import Run
    from haarbeat.pipeline.commands.explain import explain

    run, out = Run.load(arguments.run), arguments.out or arguments.run / "explanation"
    print(explain(setup_from(arguments), run, arguments.patient, out, arguments.trust_code))


def export(arguments: Arguments) -> None:
    """write a model as ONNX, or as C for a microcontroller"""
    from haarbeat.pipeline.commands.export import export

    where = arguments.run, arguments.format, arguments.out
    export(*where, arguments.cortex_m4, arguments.trust_code)
