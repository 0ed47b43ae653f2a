"""An audit's results, as tables and as text."""

import textwrap
from typing import Any

import pandas as pd

from haarbeat.analysis.sentences import findings
from haarbeat.report.formatting import decimal, span

Result = dict[str, Any]


def audit_title(audit: Result) -> str:
    data = "SIMULATED data" if audit["simulated"] else audit["cohort"]
    preprocess = f"{audit['preprocess']} {audit['variant']}".strip()
    tested = audit.get("tested")
    protocol = (
        f"{len(tested)} patients held out" if tested else f"{audit['folds']} folds by patient"
    )
    return f"{data}, {audit['coverage']}; {preprocess}; {protocol}"


def probe_table(audit: Result) -> pd.DataFrame:
    rows = [
        (name, decimal(value), span(audit["intervals"][name]))
        for name, value in audit["probes"].items()
        if value is not None
    ]
    table = pd.DataFrame(rows, columns=["probe", "balanced accuracy", "95 % interval"])
    if "verdicts" in audit:
        table["verdict"] = table.probe.map(audit["verdicts"])
    return table


def ladder_table(audit: Result) -> pd.DataFrame:
    table = pd.DataFrame(audit["ladder"]).set_index("step").map(decimal)
    return table.rename(columns={"features": f"{audit['features']}, kNN"}).reset_index()


def audit_text(audit: Result) -> str:
    parts = [
        f"Audit of {audit_title(audit)}",
        probe_table(audit).to_string(index=False),
        "Balanced accuracy after each preprocessing step is added:",
        ladder_table(audit).to_string(index=False),
        "\n".join(textwrap.fill(sentence, 100) for sentence in findings(audit)),
    ]
    return "\n\n".join(parts)
