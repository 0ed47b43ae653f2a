"""Keep a moved workspace's runs and models. MLflow stores the absolute path of each artifact."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

# MLflow has no function that changes these columns.
PATH_COLUMNS = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)
ARTIFACTS = "/mlruns/artifacts"


def update_artifact_paths(database: Path) -> None:
    """Point the store at the artifacts beside it, if it was last used in another folder."""
    folder = database.parent / "artifacts"
    with closing(sqlite3.connect(database, timeout=60)) as store, store:
        rows = store.execute("SELECT DISTINCT artifact_location FROM experiments")
        old_roots = [
            root
            for (root,) in rows.fetchall()
            if re.fullmatch(f"file:.*{ARTIFACTS}", root or "") and root != folder.as_uri()
        ]
        for root in old_roots:
            for table, column in PATH_COLUMNS:
                _update_column(store, table, column, root, folder)
            update = "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?"
            store.execute(update, (folder.as_uri(), root))


def _update_column(
    store: sqlite3.Connection, table: str, column: str, old_root: str, folder: Path
) -> None:
    """Files that are not here keep their path, since another workspace may share this store."""
    for row, uri in store.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
        inner = (uri or "").removeprefix(f"{old_root}/")
        if uri and inner != uri and (folder / inner).exists():
            update = f"UPDATE {table} SET {column} = ? WHERE rowid = ?"
            store.execute(update, (f"{folder.as_uri()}/{inner}", row))
