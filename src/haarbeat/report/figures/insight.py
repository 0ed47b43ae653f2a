"""Plots of what a network has learned, and from which leads."""

import pandas as pd
from matplotlib.figure import Figure

from haarbeat.evaluation.run import Run
from haarbeat.report.figures.curves import COLOURS, canvas


def tsne(run: Run) -> Figure:
    layers = list(run.table("tsne").groupby("layer", sort=False))
    columns = 2 if len(layers) == 4 else min(3, len(layers))
    rows = -(-len(layers) // columns)
    caption = f"t-SNE of test windows. {run.name}. {run.caption}"
    figure, unused = canvas(caption, (2.8 * columns, 2.6 * rows + 0.5))
    unused.remove()
    for number, (layer, points) in enumerate(layers, 1):
        axes = figure.add_subplot(rows, columns, number, title=layer, xticks=[], yticks=[])
        for k, name in enumerate(run.info.classes):
            own = points[points.label == name]
            axes.scatter(own.x, own.y, 8, COLOURS[k % len(COLOURS)], alpha=0.7, label=name)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def leads(run: Run) -> Figure:
    table: pd.DataFrame = run.table("leads")
    titles = {"shap": "SHAP: share of attribution", "anova": "ANOVA: F of the lead's mean"}
    measures = [measure for measure in titles if measure in table]
    caption = f"Training and validation patients only. {run.name}. {run.caption}"
    figure, unused = canvas(caption, (2 + 2.5 * len(measures), 4.2))
    unused.remove()
    for number, measure in enumerate(measures, 1):
        axes = figure.add_subplot(1, len(measures), number, title=titles[measure])
        axes.barh(table.lead[::-1], table[measure][::-1], color=COLOURS[0])
    return figure
