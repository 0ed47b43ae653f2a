"""The part of a study's report on trained models that were validated."""

from dataclasses import dataclass
from pathlib import Path

from haarbeat.evaluation.run import Run
from haarbeat.report import run_sentences, words
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import COLOURS, GREY
from haarbeat.report.formatting import Interval, count, decimal, in_full, with_interval
from haarbeat.report.pages import one_run
from haarbeat.report.pages.leaderboard import Leaderboard, Placing, grouped
from haarbeat.report.pages.page import Section
from haarbeat.report.run_tables import COVARIATE_MODELS, covariate_name, stored

HOSPITAL_COHORTS = {"mimic_demo", "mimic_iv", "echonext", "code15"}
MAX_IN_OPENING = 3
NOT_VALIDATED = (
    "These results hold no validation on another cohort, so they cannot show whether a model works "
    "at a new hospital. Run `haarbeat validate`."
)


@dataclass(frozen=True)
class ValidatedModels:
    """The models that were validated on one cohort, with the best first."""

    runs: list[Run]

    @property
    def is_hospital(self) -> bool:
        return self.runs[0].config["cohort"]["name"] in HOSPITAL_COHORTS

    @property
    def topic(self) -> str:
        return "At a hospital" if self.is_hospital else "In validation"

    @property
    def cohort(self) -> str:
        run = self.runs[0]
        name = words.of(words.COHORTS, run.config["cohort"]["name"])
        return f"{name}, {count(run.metrics['by_record']['patients'], 'patient')}"

    def name(self, run: Run) -> str:
        """Name a model, with its preprocessing or its folder if another has the same name."""
        name = words.system(run)
        peers = [other for other in self.runs if words.system(other) == name]
        steps = [other.config["preprocess"]["name"] for other in peers]
        if len(set(steps)) < len(peers):
            name += f" ({Path(run.info.validates or '').name})"
        elif len(peers) > 1:
            name += f", {words.of(words.PREPROCESSING, run.config['preprocess']['name'])}"
        return name + " (LEAKING)" * run.info.leaks

    def rows(self) -> list[ChartRow]:
        rows = [
            ChartRow(self.name(run), *_auc(run), COLOURS[1]) for run in self.runs if _auc(run)[0]
        ]
        return [*rows, *self._baseline()]

    def chart(self) -> Chart:
        run = self.runs[0]
        caption = (
            "The AUC by recording, with its 95 % interval. The dashed line is guessing. "
            f"{words.capital(words.data(run.data))}; {words.protocol(run)}, each with its own "
            "preprocessing."
        )
        title = f"{run_sentences.question(run)} AUC {self.topic.lower()}"
        groups, warning = {words.capital(self.cohort): self.rows()}, words.warning(self.runs)
        return Chart("validation", title, caption, "AUC", groups, {0.5: "--"}, warning)

    def sentence(self, board: Leaderboard | None) -> str:
        """Give the AUCs, and say whether the study's own result held."""
        best = board.entries[0] if board else None
        validated = [run for run in self.runs if best and _trained_in(board, run) is best]
        rest_of_them = (run for run in self.runs if not any(run is one for one in validated))
        first, *others = [*validated, *rest_of_them][:MAX_IN_OPENING]
        own = _trained_in(board, first)
        value = (with_interval if board else in_full)(*_auc(first))
        sentences = [
            _verdict(own, first),
            f"On {'the ' * self.is_hospital}{self.cohort.replace(', ', ' (', 1)}), "
            f"{self._subject(first)} has an AUC of {value}.",
        ]
        rest = [f"{self._subject(run)} has {decimal(_auc(run)[0]) or 'none'}" for run in others]
        rest += [f"{row.label} has {decimal(row.value)}" for row in self._baseline()]
        if rest:
            sentences.append(f"For comparison, {words.listed(rest)}.")
        if board and not validated:
            sentences.append("The best configuration above was not validated.")
        return " ".join(filter(None, [*sentences, run_sentences.label_source(first)]))

    def _subject(self, run: Run) -> str:
        return "the " * words.is_design(run) + self.name(run)

    def _baseline(self) -> list[ChartRow]:
        """The clinical variable that does best with nothing fitted, such as age."""
        table = stored(self.runs[0], "covariates")
        single = table[~table.model.isin(list(COVARIATE_MODELS))] if len(table) else table
        best = single.dropna(subset="auc").nlargest(1, "auc").itertuples() if len(single) else ()
        return [ChartRow(covariate_name(r.model), r.auc, (r.low, r.high), GREY) for r in best]


def validations(runs: list[Run]) -> list[ValidatedModels]:
    """Group the validation runs by cohort, with hospitals first."""
    found = [
        ValidatedModels(sorted(own, key=lambda run: (run.info.leaks, -(_auc(run)[0] or 0))))
        for own in grouped(runs, lambda run: (run.info.data_digest, run.info.classes))
    ]
    return sorted(found, key=lambda one: not one.is_hospital)


def section(validation: ValidatedModels) -> Section:
    page = Section(f"Validation{' at a hospital' * validation.is_hospital}: {validation.cohort}")
    if len(rows := validation.rows()) > 1 and any(row.interval for row in rows):
        page.figures(validation.chart().draw())
    for number, run in enumerate(validation.runs):
        title = words.capital(validation.name(run))
        page.include(one_run.in_detail(run, title), folded=bool(number))
    return page


def _auc(run: Run) -> tuple[float, Interval]:
    return run.metrics["by_record"]["auc"], run.metrics["intervals"]["by_record"]["auc"]


def _trained_in(board: Leaderboard | None, run: Run) -> Placing | None:
    """Return the study's configuration of which the validated model is an instance."""
    groups = "model", "features", "preprocess"
    same = [
        entry
        for entry in (board.scored if board else ())
        if entry.run.info.cohort == run.info.model_trained_on.get("cohort")
        and all(entry.preset(group) == run.config[group]["name"] for group in groups)
    ]
    folder = Path(run.info.validates or "").name
    named = [e for e in same if any(own.folder.name == folder for own in e.configuration.runs)]
    alike = [entry for entry in same if words.system(entry.run) == words.system(run)]
    return (named or alike)[0] if named or len(alike) == 1 else None


def _verdict(own: Placing | None, run: Run) -> str:
    _, interval = _auc(run)
    if not own or not interval or run.info.leaks:
        return ""
    tested = {patient for fold in own.run.info.folds for patient in fold.test}
    if own.run.info.cohort == run.info.cohort and tested >= set(run.info.folds[0].test):
        return "These are the run's own test patients, so this is not an independent check."
    if interval[1] < own.auc:
        return f"The result did not hold: the AUC is clearly lower than {decimal(own.auc)}."
    if interval[0] <= 0.5:
        return "There are too few patients to show whether the result held."
    return (
        f"The result may have held: the interval there reaches the {decimal(own.auc)} found here."
    )
