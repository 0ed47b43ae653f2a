"""The figure of an external test: accuracy as recorded noise is added."""

import pandas as pd

from haarbeat.report import words
from haarbeat.report.audit_tables import Result
from haarbeat.report.external_tables import NOISES
from haarbeat.report.figures.picture import GREY, WIDTH, Picture, colour


def noise_figure(result: Result) -> Picture:
    about = words.caption(f"{result['run']}. {result['caption']}")
    caption = f"Accuracy over all test windows, with recorded noise added. {about}."
    picture = Picture("noise", caption, (WIDTH, 3.6))
    axes = picture.add_panel(title="Accuracy under noise")
    for number, (name, rows) in enumerate(pd.DataFrame(result["noise"]).groupby("noise")):
        axes.plot(
            rows.snr_db, rows.accuracy, "o-", color=colour(number), label=NOISES.get(name, name)
        )
        axes.plot(rows.snr_db, rows.rejected, ":", color=colour(number))
    axes.plot([], [], ":", color=GREY, label="share rejected")
    axes.set(xlabel="signal-to-noise ratio (dB)", xticks=rows.snr_db)
    axes.set(ylabel="share of windows", ylim=(0, 1.03))
    axes.legend(frameon=False, loc="best")
    return picture
