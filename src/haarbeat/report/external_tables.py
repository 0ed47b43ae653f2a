"""The results of an external test, as tables and as text."""

import textwrap

import pandas as pd
import scipy  # which imports a part only once it is used

from haarbeat.evaluation.contrasts import SIGNIFICANCE
from haarbeat.report.audit_tables import Result
from haarbeat.report.formatting import decimal, p_equals, span

NOISES = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}
PEOPLE = {
    "healthy": "healthy people",
    "heart failure": "people with heart failure",
    "other illness": "people with an illness other than heart failure",
}


def external_table(result: Result) -> pd.DataFrame:
    return pd.DataFrame(
        {key: row[key] for key in ("kind", "source", "group")}
        | {
            "people flagged": f"{row['flagged']}/{row['people']}",
            "share": decimal(row["by_person"]),
        }
        | {"95 % interval": span((row["low"], row["high"]))}
        | {"windows flagged": decimal(row["by_window"]), "inconclusive": row["inconclusive"]}
        for row in result["groups"]
    )


def external_findings(result: Result) -> list[str]:
    """Say how many people of each kind were flagged, and what follows from those counts."""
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
        p_value, people = scipy.stats.fisher_exact(counts).pvalue, PEOPLE.get(kind, kind)
        test = f"Fisher's exact {p_equals(p_value)}"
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
        # For a model of another disease, the other illnesses may include that disease.
        if more and kind == "other illness" and result["positive"] == "chf":
            sentences.append("So a flag is not specific to heart failure.")
    return sentences


def noise_table(result: Result) -> pd.DataFrame:
    table = pd.DataFrame(result["noise"]).pivot(index="noise", columns="snr_db", values="accuracy")
    table = table.iloc[:, ::-1].map(decimal).rename(index=NOISES, columns="{:g} dB".format)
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
