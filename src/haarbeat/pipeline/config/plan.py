"""What `haarbeat reproduce` runs: conf/reproduce, checked."""

from collections.abc import Iterator
from typing import Any, Literal

from haarbeat.core.settings import Settings

Overrides = tuple[str, ...]


class Row(Settings):
    published: float | None
    published_auc: float | None = None
    overrides: Overrides = ()
    subgroup: str | None = None  # score only this database or age group
    fair: bool = False  # also patient-wise, and patient-wise and harmonised


class Paper(Settings):
    overrides: Overrides = ()
    patient_wise: Overrides
    details: tuple[Literal["auc", "parameters", "kept", "validation"], ...] = ()  # further columns
    tables: dict[str, dict[str, Row]]  # `main` joins the one table of all papers


class Plan(Settings):
    folder: str
    note: str
    side_tables: bool
    papers: dict[str, Paper]

    def cells(self) -> Iterator[dict[str, Any]]:
        """Yield each cell of the results tables, with the overrides of its run."""
        for name, paper in self.papers.items():
            for table, rows in paper.tables.items():
                for title, row in rows.items() if self.side_tables or table == "main" else ():
                    own = (f"experiment={name}", *paper.overrides, *row.overrides)
                    columns = {"own": own}
                    if row.fair:
                        columns["patient_wise"] = (*own, *paper.patient_wise)
                        columns["harmonised"] = (*own, *paper.patient_wise, "preprocess=harmonised")
                    for column, overrides in columns.items():
                        where = {"paper": name, "table": table, "row": title, "column": column}
                        facts = row.model_dump(include={"published", "published_auc", "subgroup"})
                        yield where | facts | {"details": paper.details, "overrides": overrides}
