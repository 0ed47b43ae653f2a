"""An audit's and an external test's results, as tables, text and figures."""

import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import fisher_exact

from haarbeat.analysis.sentences import SIGNIFICANCE, findings
from haarbeat.report.comparison import figure, span
from haarbeat.report.figures.charts import WIDTH
from haarbeat.report.figures.curves import COLOURS, canvas

Result = dict[str, Any]
NOISES = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}
PEOPLE = {
    "healthy": "healthy people",
    "heart failure": "people with heart failure",
    "other illness": "people with an illness other than heart failure",
}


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
        (name, figure(value), span(audit["intervals"][name]))
        for name, value in audit["probes"].items()
        if value is not None
    ]
    table = pd.DataFrame(rows, columns=["probe", "balanced accuracy", "95 % interval"])
    if "verdicts" in audit:
        table["verdict"] = table.probe.map(audit["verdicts"])
    return table


def ladder_table(audit: Result) -> pd.DataFrame:
    table = pd.DataFrame(audit["ladder"]).set_index("step").map(figure)
    return table.rename(columns={"features": f"{audit['features']}, kNN"}).reset_index()


def audit_text(audit: Result) -> str:
    parts = [
        f"Audit of {audit_title(audit)}",
        probe_table(audit).to_string(index=False),
        "Balanced accuracy as harmonising steps are added:",
        ladder_table(audit).to_string(index=False),
        "\n".join(textwrap.fill(sentence, 100) for sentence in findings(audit)),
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


def external_findings(result: Result) -> list[str]:
    """How many of each kind of person were flagged, and what follows from those counts."""
    totals = {row["kind"]: row for row in result["groups"] if row["source"] == "total"}
    sentences = [
        f"It flags {row['flagged']} of {row['people']} {PEOPLE.get(kind, kind)} "
        f"(95 % interval {span((row['low'], row['high']))})."
        for kind, row in totals.items()
    ]
    if "healthy" not in totals:
        return [*sentences, "No healthy person was scored, so false alarms are unknown."]
    healthy = totals.pop("healthy")
    for kind, ill in totals.items():
        counts = [[row["flagged"], row["people"] - row["flagged"]] for row in (ill, healthy)]
        p_value, people = fisher_exact(counts).pvalue, PEOPLE.get(kind, kind)
        test = "Fisher's exact p " + ("< 0.001" if p_value < 0.001 else f"= {p_value:.3f}")
        if p_value >= SIGNIFICANCE:
            sentences.append(
                f"These counts cannot tell whether it flags {people} more often than healthy "
                f"people ({test})."
            )
            continue
        more = ill["by_person"] > healthy["by_person"]
        sentences.append(
            f"It flags {people} {'more' if more else 'less'} often than healthy people ({test})."
        )
        # For a model of another disease, the other illnesses may be the very one that it seeks.
        if more and kind == "other illness" and result["positive"] == "chf":
            sentences.append("So a flag is not specific to heart failure.")
    return sentences


def noise_table(result: Result) -> pd.DataFrame:
    table = pd.DataFrame(result["noise"]).pivot(index="noise", columns="snr_db", values="accuracy")
    table = table.iloc[:, ::-1].map(figure).rename(index=NOISES, columns="{:g} dB".format)
    return table.rename_axis(columns=None).reset_index()


def external_text(result: Result) -> str:
    parts = [f"{result['run']} ({result['caption']})"]
    if result["groups"]:
        parts = [
            f"Flagged as {result['positive']} by {parts[0]}",
            external_table(result).to_string(index=False),
            textwrap.fill(" ".join(external_findings(result)), 100),
        ]
    if result["noise"]:
        parts.append("Accuracy on test patients with noise added, over all windows:")
        parts.append(noise_table(result).to_string(index=False))
    return "\n\n".join([*parts, "\n".join(result["notes"])]).strip()


def noise_figure(result: Result) -> Figure:
    page, axes = canvas(f"{result['run']}. {result['caption']}; recorded noise", (WIDTH, 3.8))
    for colour, (name, rows) in zip(
        COLOURS, pd.DataFrame(result["noise"]).groupby("noise"), strict=False
    ):
        axes.plot(rows.snr_db, rows.accuracy, "o-", color=colour, label=NOISES.get(name, name))
        axes.plot(rows.snr_db, rows.rejected, ":", color=colour)
    axes.plot([], [], ":", color="#555555", label="share rejected")
    axes.set(title="Accuracy under noise, over all windows", xlabel="signal-to-noise ratio (dB)")
    axes.set(ylabel="share of windows", ylim=(0, 1.03), xticks=rows.snr_db)
    axes.legend(frameon=False, loc="best")
    return page
