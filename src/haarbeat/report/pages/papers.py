"""The reproduction's tables: each published score beside ours."""

from pathlib import Path
from typing import Any

import pandas as pd

from haarbeat.core.files import write_text
from haarbeat.core.tables import write_csv
from haarbeat.report import words
from haarbeat.report.audit_tables import Result
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import COLOURS, RED, Picture
from haarbeat.report.formatting import decimal, with_interval
from haarbeat.report.pages.page import Section, write_figures, write_page, write_tables

FILE = "reproduction.json"
CURVE = "feature_count"
COLUMNS = {
    "own": "ours, its protocol",
    "patient_wise": "patient-wise",
    "harmonised": "patient-wise, harmonised",
}
TESTS = {"own": "its protocol", "patient_wise": "by patient", "harmonised": "and harmonised"}
CLOSE = 0.02  # to a published accuracy
DETAILS = ("published AUC", "AUC", "on validation", "parameters", "windows kept")


def tables(result: Result) -> dict[str, pd.DataFrame]:
    rows: dict[str, dict[tuple[str, str], dict[str, str]]] = {}
    for cell in result["cells"]:
        name = "papers" if cell["table"] == "main" else f"{cell['paper']}-{cell['table']}"
        row = rows.setdefault(name, {}).setdefault((cell["paper"], cell["row"]), {})
        if cell["column"] == "own":
            row |= {"paper": cell["paper"], "setting": cell["row"], "model": cell.get("model", "")}
            row |= {"published": _precise(cell["published"]), "data": cell.get("data", "")}
            row |= _details(cell)
        row[COLUMNS[cell["column"]]] = _cell(cell)
    order = ["paper", "setting", "model", "published", *COLUMNS.values(), *DETAILS, "data"]
    frames = {
        name: pd.DataFrame(own.values(), columns=order, dtype=object).fillna("")
        for name, own in rows.items()
    }
    frames = {n: f if n == "papers" else f.drop(columns="paper") for n, f in frames.items()}
    return {name: frame.loc[:, (frame != "").any()] for name, frame in frames.items()}


def caption(result: Result) -> str:
    mark = "SIMULATED data. " if result["simulated"] else ""
    return f"{mark}Accuracy by window, with 95 % intervals over patients. {result['note']}".strip()


def as_text(result: Result) -> str:
    return f"{caption(result)}\n{tables(result)['papers'].to_string(index=False)}"


def section(result: Result) -> Section:
    scored = [cell for cell in result["cells"] if cell.get("accuracy") is not None]
    columns = {cell["column"] for cell in scored}
    page = Section(
        "The papers, reproduced and then tested fairly"
        if columns - {"own"}
        else "The papers, under their own protocols"
    )
    if any("LEAKING" in cell["protocol"] for cell in scored):
        page.text("A score marked LEAKING has the same patients in the training and test sets.")
    if "harmonised" in columns:
        page.text(
            "In the harmonised column, every recording has the same rate, pass band and scale.",
            "`haarbeat audit` shows whether the recorder can still be identified.",
        )
    charts = (chart.draw() for chart in _charts(result))
    page.figures(*charts, *filter(None, [_curve(result)]))
    for name, table in tables(result).items():
        paper, _, topic = name.rpartition("-")
        title = f"{words.of(words.PAPERS, paper)}: {topic.replace('_', ' ')}"
        page.table(
            name, table, words.caption(caption(result)), title if paper else "The main results"
        )
    return page


def sentence(result: Result) -> str:
    """Say how many published scores we meet, and how leaking ones fare when split by patient."""
    cells = _main(result)
    own = [cell for cell in cells if cell["column"] == "own" and cell["published"]]
    if not own:
        return ""
    met = sum(cell["accuracy"] >= cell["published"] - CLOSE for cell in own)
    text = (
        f"Under the papers' own protocols, we reach or come within {CLOSE} of {met} of the "
        f"{len(own)} published accuracies"
    )
    leaking = {(c["paper"], c["row"]): c["accuracy"] for c in own if "LEAKING" in c["protocol"]}
    pairs = [
        (leaking[cell["paper"], cell["row"]], cell["accuracy"])
        for cell in cells
        if cell["column"] == "patient_wise" and (cell["paper"], cell["row"]) in leaking
    ]
    if pairs:
        before, after = pd.DataFrame(pairs).mean()
        text += (
            f". In the LEAKING tests that were also split by patient ({len(pairs)}), the mean "
            f"accuracy goes from {decimal(before)} to {decimal(after)}"
        )
    return f"{text}. {words.caption(' ' + result['note']).strip()}".strip()


def write_all(result: Result, folder: Path) -> None:
    write_csv(folder / "reproduction.csv", tables(result)["papers"])
    write_text(folder / "reproduction.txt", as_text(result) + "\n")
    sections = [section(result)]
    write_page(folder / "reproduction.html", "Reproduction", sections)
    write_figures(folder / "figures", sections)
    write_tables(folder / "tables", sections)


def _main(result: Result) -> list[dict[str, Any]]:
    return [c for c in result["cells"] if c["table"] == "main" and c.get("accuracy") is not None]


def _charts(result: Result) -> list[Chart]:
    """Return one chart for each paper."""
    papers: dict[str, dict[str, list[ChartRow]]] = {}
    for cell in _main(result):
        leaks = "LEAKING" in cell["protocol"]
        row = ChartRow(
            TESTS[cell["column"]] + (", LEAKING" if leaks else ""),
            cell["accuracy"],
            None if leaks else cell["interval"],
            RED if leaks else COLOURS[0],
            published=cell["published"] if cell["column"] == "own" else None,
        )
        papers.setdefault(cell["paper"], {}).setdefault(cell["row"], []).append(row)
    data = {c["paper"]: c.get("data", "").partition(";")[0] for c in reversed(_main(result))}
    return [
        Chart(
            paper,
            words.of(words.PAPERS, paper),
            "Our accuracy with its 95 % interval. The diamonds are the published scores. "
            + words.caption(f"The first row's data: {data[paper]}. {result['note']}"),
            "accuracy by window",
            groups,
            warning=words.SIMULATED if result["simulated"] else "",
        )
        for paper, groups in papers.items()
    ]


def _cell(cell: dict[str, Any]) -> str:
    if "accuracy" not in cell:
        return cell.get("left_out", "failed")
    if cell["accuracy"] is None:
        return ""
    if "LEAKING" in cell["protocol"]:
        return f"{_precise(cell['accuracy'])} LEAKING"
    return with_interval(cell["accuracy"], cell["interval"])


def _details(cell: dict[str, Any]) -> dict[str, str]:
    wanted = {key: cell.get(key) for key in cell.get("details", ())}
    if cell["table"] == "main":
        wanted = {"auc": wanted.get("auc")}
    texts = (
        decimal(cell.get("published_auc")),
        decimal(wanted.get("auc")),
        decimal(wanted.get("validation")),
        f"{wanted['parameters']:,}" if wanted.get("parameters") else "",
        ", ".join(f"{share:.0%} of {name}" for name, share in (wanted.get("kept") or {}).items()),
    )
    return dict(zip(DETAILS, texts, strict=True))


def _precise(value: float | None) -> str:
    return "" if value is None else f"{value:.4f}"


def _curve(result: Result) -> Picture | None:
    cells = [cell for cell in result["cells"] if cell["table"] == CURVE and "accuracy" in cell]
    if not cells:
        return None
    paper = words.of(words.PAPERS, cells[0]["paper"])
    about = words.caption(f"{cells[0]['data']}; {cells[0]['protocol']}")
    marks = [words.SIMULATED] * result["simulated"] + [words.LEAKING] * ("LEAKING" in about)
    page = Picture(
        CURVE, f"Accuracy by number of features. {paper}. {about}.", warning="; ".join(marks)
    )
    axes = page.add_panel()
    axes.plot([int(cell["row"]) for cell in cells], [cell["accuracy"] for cell in cells], "o-")
    axes.set(title="Accuracy against feature count", ylabel="accuracy, by window")
    axes.set(xlabel="features, ranked by t-test in the training folds")
    return page
