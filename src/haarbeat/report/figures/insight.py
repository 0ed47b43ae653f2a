"""What a run's model has learned: of each label, in each layer, and from each lead."""

from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.figures.charts import Chart, ChartRow
from haarbeat.report.figures.picture import COLOURS, Picture, colour
from haarbeat.report.formatting import decimal
from haarbeat.report.run_tables import stored


def labels(run: Run) -> Picture | None:
    rows = [
        ChartRow(f"{name} ({scores['records']:,})", scores["auc"], scores["interval"])
        for name, scores in run.metrics["per_label"].items()
        if scores["auc"] is not None
    ]
    if not rows:
        return None
    caption = (
        "The AUC of each label, with its 95 % interval. The number of test recordings that have "
        f"the label is in brackets. {words.source(run)}"
    )
    title = f"AUC by label (macro AUC {decimal(run.metrics['macro_auc'])})"
    groups = {"": sorted(rows, key=lambda row: -row.value)}
    return Chart("labels", title, caption, "AUC", groups, warning=words.warning([run])).draw()


def tsne(run: Run) -> Picture | None:
    if (table := stored(run, "tsne")).empty:
        return None
    layers = list(table.groupby("layer", sort=False))
    columns = 2 if len(layers) == 4 else min(3, len(layers))
    rows = -(-len(layers) // columns)
    caption = (
        f"t-SNE of test windows, in the input and in the network's layers. {words.source(run)}"
    )
    picture = Picture("tsne", caption, (2.8 * columns, 2.6 * rows + 0.4), words.warning([run]))
    for number, (layer, points) in enumerate(layers, 1):
        axes = picture.add_subplot(rows, columns, number, title=layer, xticks=[], yticks=[])
        for k, name in enumerate(run.info.classes):
            own = points[points.label == name]
            axes.scatter(own.x, own.y, 8, colour(k), alpha=0.7)
    names = [words.label(run, name) for name in run.info.classes]
    picture.legend(axes.collections, names, loc="outside lower center", ncols=6, frameon=False)
    return picture


def leads(run: Run) -> Picture | None:
    if (table := stored(run, "leads")).empty:
        return None
    titles = {"shap": "SHAP: share of attribution", "anova": "ANOVA: F of the lead's mean"}
    measures = [measure for measure in titles if measure in table]
    caption = f"The leads, ranked on the training and validation patients. {words.source(run)}"
    picture = Picture("leads", caption, (2 + 2.5 * len(measures), 3.9), words.warning([run]))
    for number, measure in enumerate(measures, 1):
        axes = picture.add_panel(1, len(measures), number, title=titles[measure])
        axes.barh(table.lead[::-1], table[measure][::-1], color=COLOURS[0])
    return picture
