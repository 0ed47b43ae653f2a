"""Real recordings, fetched from PhysioNet or its mirror as the pipeline fetches them."""

from pathlib import Path

import numpy as np
import wfdb

from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader
from haarbeat.core.recording import Array
from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.store.workspace import Workspace
from haarbeat.preprocess.windows import cut
from haarbeat.readers.wfdb.record import open_wfdb

RECORDS = {128: ("nsrdb", "16265"), 250: ("chfdb", "chf01")}  # by rate; both have two leads
WORKSPACE = Workspace(Path(__file__).parents[1])


def settings(*overrides: str) -> Config:
    return compose(WORKSPACE, overrides)


def hour(fs: int) -> Path:
    """The hour after the first minute, as in the default cohort."""
    slug, record = RECORDS[fs]
    database = Database(Downloader(WORKSPACE.downloads, settings().download), slug, "1.0.0")
    return database.fetch(record, 60 * fs, 3660 * fs, partial=False)[0]


def windows(config: Config, fs: int) -> Array:
    """The accepted windows of that hour."""
    parts = cut(open_wfdb(hour(fs)), config.preprocess)
    return np.concatenate([part.samples[part.reasons == ""] for part in parts])


def tiled(fs: int, hours: int, folder: Path) -> Path:
    """That hour so many times over, as a record in format 212."""
    source, path = hour(fs), folder / f"tiled{fs}x{hours}"
    header = wfdb.rdheader(str(source))
    path.with_suffix(".dat").write_bytes(hours * source.with_name(header.file_name[0]).read_bytes())
    lines = [f"{path.name} {header.n_sig} {fs} {hours * header.sig_len}"] + [
        f"{path.name}.dat 212 {gain}({baseline})/mV 12 0 0 0 0 {name}"
        for gain, baseline, name in zip(
            header.adc_gain, header.baseline, header.sig_name, strict=True
        )
    ]
    path.with_suffix(".hea").write_text("\n".join(lines) + "\n")
    return path
