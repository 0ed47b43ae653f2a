"""An audit's and an external test's results, as tables, text and figures."""

import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from haarbeat.report.comparison import figure, span
from haarbeat.report.figures import COLOURS, canvas

Result = dict[str, Any]
NOISES = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}


def audit_title(audit: Result) -> str:
    data = "SIMULATED data" if audit["simulated"] else audit["cohort"]
    preprocess = f"{audit['preprocess']} {audit['variant']}".strip()
    return f"{data}, {audit['coverage']}; {preprocess}; {audit['folds']} folds by patient"


def probe_table(audit: Result) -> pd.DataFrame:
    rows = [
        (name, figure(value), span(audit["intervals"][name]))
        for name, value in audit["probes"].items()
        if value is not None
    ]
    return pd.DataFrame(rows, columns=["probe", "balanced accuracy", "95 % interval"])


def ladder_table(audit: Result) -> pd.DataFrame:
    table = pd.DataFrame(audit["ladder"]).set_index("step").map(figure)
    return table.rename(columns={"features": f"{audit['features']}, kNN"}).reset_index()


def audit_text(audit: Result) -> str:
    parts = [
        f"Audit of {audit_title(audit)}",
        probe_table(audit).to_string(index=False),
        "Balanced accuracy as harmonising steps are added:",
        ladder_table(audit).to_string(index=False),
        "\n".join(textwrap.fill(sentence, 100) for sentence in audit["findings"]),
    ]
    return "\n\n".join(parts)


def external_table(result: Result) -> pd.DataFrame:
    return pd.DataFrame(
        {key: row[key] for key in ("kind", "source", "group")}
        | {"people flagged": f"{row['flagged']}/{row['people']}", "share": figure(row["by_person"])}
        | {"95 % interval": span((row["low"], row["high"]))}
        | {"windows flagged": figure(row["by_window"]), "inconclusive": row["inconclusive"]}
        for row in result["groups"]
    )


def noise_table(result: Result) -> pd.DataFrame:
    table = pd.DataFrame(result["noise"]).pivot(index="noise", columns="snr_db", values="accuracy")
    table = table.iloc[:, ::-1].map(figure).rename(index=NOISES, columns="{:g} dB".format)
    return table.rename_axis(columns=None).reset_index()


def external_text(result: Result) -> str:
    parts = [f"Flagged as {result['positive']} by {result['run']} ({result['caption']})"]
    if result["groups"]:
        parts.append(external_table(result).to_string(index=False))
    if result["noise"]:
        parts.append("Accuracy on test patients with noise added, over all windows:")
        parts.append(noise_table(result).to_string(index=False))
    return "\n\n".join([*parts, "\n".join(result["notes"])]).strip()


def noise_figure(result: Result) -> Figure:
    page, axes = canvas(f"{result['run']}. {result['caption']}; noise from nstdb", (6.5, 4.2))
    for colour, (name, rows) in zip(
        COLOURS, pd.DataFrame(result["noise"]).groupby("noise"), strict=False
    ):
        axes.plot(rows.snr_db, rows.accuracy, "o-", color=colour, label=NOISES.get(name, name))
        axes.plot(rows.snr_db, rows.rejected, ":", color=colour)
    axes.plot([], [], ":", color="#555555", label="share rejected")
    axes.set(title="Accuracy under noise, over all windows", xlabel="signal-to-noise ratio (dB)")
    axes.set(ylabel="share of windows", ylim=(0, 1.03), xticks=rows.snr_db)
    axes.legend(frameon=False, loc="center right")
    return page
