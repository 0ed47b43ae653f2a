"""The study report: what was found, and then the evidence for it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.figures.charts import Chart
from haarbeat.report.figures.strips import Strip
from haarbeat.report.findings import Result
from haarbeat.report.pages import (
    glossary,
    opening,
    papers,
    provenance,
    recorders,
    rhythm,
    runs,
    shortcuts,
    statements,
)
from haarbeat.report.pages.overview import Overview, by_patient, overviews
from haarbeat.report.pages.page import Section, png, write_page, write_tables
from haarbeat.report.pages.rhythm import is_rhythm

MOST_FINDINGS = 6
SETTING = ""  # the topic of the line that says what was tested
SIMULATED = "SIMULATED data: these figures show that the pipeline runs, and nothing about hearts."
LEAKING = "Figures marked LEAKING test on patients who also trained, and say nothing of new ones."


@dataclass(frozen=True)
class Study:
    """Whatever some folders hold. Any of the lists may be empty."""

    runs: list[Run]
    audits: list[Result]
    externals: list[Result]
    reproductions: list[Result]

    @property
    def classed(self) -> list[Run]:
        """The runs on ECG with one class a window."""
        return [run for run in self.runs if not (run.multilabel or is_rhythm(run))]

    @property
    def simulated(self) -> set[bool]:
        """Both values, if real and simulated results are mixed."""
        results = [*(run.info.model_dump() for run in self.runs), *self.audits, *self.reproductions]
        return {result["simulated"] for result in results}

    @cached_property
    def of_ecg(self) -> list[Overview]:
        return overviews([run for run in self.runs if not is_rhythm(run)])

    @cached_property
    def of_rhythm(self) -> list[Overview]:
        return overviews(list(filter(is_rhythm, self.runs)))

    def findings(self) -> dict[str, str]:
        """The opening sentences, by topic, the weightiest first."""
        found = {}
        lead = next(iter(self.of_ecg or self.of_rhythm), None)
        if lead:
            found[SETTING] = opening.setting(lead)
            found["Score"] = opening.scores(lead)
            found["Patients"] = opening.patients(lead) if self.of_ecg else ""
            found["Features and models"] = opening.contrasts(lead)
            found["Own designs"] = opening.designs(lead)
        # Only a run with one class a window can be audited, or tested on other recorders.
        testable = lead.run if lead and not lead.run.multilabel else None
        if testable or self.audits:
            digest = testable.info.data_digest if testable else None
            found["Shortcuts"] = shortcuts.sentence(self.audits, digest)
        if self.externals or (self.classed and True not in self.simulated):
            found["Other recorders"] = recorders.sentence(self.externals)
        if self.of_rhythm:
            found["Rhythm"] = opening.rhythm(self.of_rhythm)
        if self.reproductions:
            found["The papers"] = papers.sentence(self.reproductions[0])
        found["Published"] = opening.published(self.of_ecg)
        topics = [topic for topic in found if found[topic]][: MOST_FINDINGS + (SETTING in found)]
        return dict(zip(topics, glossary.explained([found[t] for t in topics]), strict=True))

    def chart(self) -> Chart | None:
        """Of the soundest test."""
        charts = (overview.chart() for overview in self.of_ecg or self.of_rhythm)
        return next((chart for chart in charts if chart.rows), None)

    def sections(self, errors: list[Strip] | str) -> list[Section]:
        classed = self.classed
        charted = [entry.run for overview in self.of_ecg[:1] for entry in overview.entries]
        tasks = [one.chart() for one in self.of_ecg[1:] if one.run.multilabel]
        return [
            *runs.compared(classed, charted),
            runs.transferred(classed),
            shortcuts.section(self.audits),
            recorders.section(self.externals),
            statements.section([run for run in self.runs if run.multilabel], tasks),
            self._rhythm(),
            *map(papers.section, self.reproductions),
            *([runs.detailed(runs.featured(classed), errors)] if classed else []),
            provenance.section(self.runs, self.externals),
        ]

    def write(self, folder: Path, errors: list[Strip] | str) -> Path:
        """The page, its first chart and its tables. `errors` are the featured run's worst."""
        page, picture = folder / "report.html", folder / "comparison.png"
        sections, chart = self.sections(errors), self.chart()
        figure = chart.draw() if chart else None
        first = Section("What was found")
        first.findings(self.findings(), figure)
        shown = [first, *(section.in_words() for section in sections)]
        first.terms(glossary.terms_in(" ".join(section.plain_text for section in shown)))
        warnings = [SIMULATED] if True in self.simulated else []
        warnings += [LEAKING] if any(run.info.leaks for run in self.runs) else []
        write_page(page, self._title(), shown, " ".join(warnings), folded=True)
        write_tables(folder / "tables", sections)
        picture.unlink(missing_ok=True)
        if figure:
            picture.write_bytes(png(figure, colours=64))
        return page

    def _rhythm(self) -> Section:
        section = rhythm.section(list(filter(is_rhythm, self.runs)))
        if (chart := by_patient(self.of_rhythm)).rows:
            section.open_with(chart.draw())
        return section

    def _title(self) -> str:
        if tests := self.of_ecg or self.of_rhythm:
            return f"ECG study: {words.data(tests[0].run.data).partition(' (')[0]}"
        return "ECG study"


def write_run_page(run: Run) -> None:
    """Write `report.html` in the run's folder."""
    section = statements.section([run], []) if "labels" in run.task.figures else None
    write_page(run.folder / "report.html", run.name, [section or runs.detailed(run, [])])
