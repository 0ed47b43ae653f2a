"""Read each of a user's recordings once, and remember what was found until its files change."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import lru_cache
from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock

from haarbeat.cohorts import copies
from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.companions import files_of
from haarbeat.cohorts.fingerprints import SIZE, fingerprint
from haarbeat.core.code import code_digest
from haarbeat.core.errors import ExtraError, HaarbeatError
from haarbeat.core.files import digest
from haarbeat.core.leads import is_unnamed
from haarbeat.core.progress import progress, warn
from haarbeat.core.recording import Recording
from haarbeat.readers import BeatReading, read_file

BLOCK = 1 << 20  # values that are read at a time
SAVE_EVERY = 500
# A file that is changed twice within one tick of the clock keeps its time.
CLOCK_TICK_NS = 20_000_000
NO_SIGNAL = "the leads hold no signal"


class Defaults(NamedTuple):
    """What the settings say about files that do not say it themselves."""

    rate: float | None = None
    scale: float | None = None  # from the stored numbers to millivolts
    lead_names: tuple[str, ...] | None = None
    minutes: float | None = None


class Scan(NamedTuple):
    """What reading one recording showed. `changes` complete its Record."""

    changes: dict[str, Any]
    digest: str = ""
    rate: float = 0.0  # 0 for a list of beat intervals
    positions: tuple[int, ...] = ()  # of the channels in the file
    spread: float = 0.0  # the median of the leads' standard deviations
    fingerprint: bytes = bytes(SIZE)
    landmarks: bytes = b""
    error: str = ""


def scan(record: Record, defaults: Defaults) -> Scan:
    """Read a whole recording. If it cannot be read, the result has an `error`."""
    try:
        return _scan(record, defaults)
    except ExtraError:
        raise
    except HaarbeatError as error:
        cause = str(error).replace("with --fs", "in the rate column or with cohort.rate")
        return Scan(
            {},
            error=cause.replace("--lead", "cohort.leads").replace("--sheet", "the column `sheet`"),
        )


def _scan(record: Record, defaults: Defaults) -> Scan:
    changes: dict[str, Any] = {}
    positions: tuple[int, ...] = ()
    if not record.stack:
        reading = read_file(
            record.path,
            record.fs,
            record.channels,
            sheet=record.sheet or None,
            need_rate=not defaults.rate,
        )
        if isinstance(reading, BeatReading):
            return _scan_intervals(record, defaults)
        recording, positions = reading.recording, tuple(sorted(reading.positions))
        if isnan(recording.fs):
            changes["fs"] = defaults.rate
        if not record.channels and positions != reading.positions:
            changes["channels"] = positions  # saved runs' digests rest on the file's own order
        if defaults.lead_names and all(map(is_unnamed, recording.leads)):
            changes |= {"channels": tuple(range(len(defaults.lead_names)))}
            changes |= {"lead_names": defaults.lead_names}
        if defaults.scale and not reading.millivolts:
            changes["scale"] = defaults.scale
        if changes:
            recording = replace(record, **changes).open()
        changes["millivolts"] = reading.millivolts or bool(defaults.scale)
    elif not (recording := record.open()).n_samples:
        return Scan({}, error=NO_SIGNAL)
    if defaults.minutes:
        start = _first_signal(recording)
        span = start, start + round(defaults.minutes * 60 * recording.fs)
        changes |= {"span": span, "start_s": start / recording.fs}
        recording = recording.excerpt(*span)

    # The digest is of the samples, since a recording may be spread over several files.
    total, marks, spread = hashlib.sha256(repr(recording.fs).encode()), [], 0.0
    step = BLOCK // len(recording.leads)
    for start in range(0, recording.n_samples, step):
        signal = recording.read(start, start + step)
        total.update(signal.tobytes())
        marks.append(copies.landmarks(signal, recording.leads, recording.fs, start))
        if start == 0:
            spread = float(np.nan_to_num(np.sort(signal.std(1))[len(signal) // 2]))
    facts = recording.fs, positions, spread, fingerprint(recording), b"".join(marks)
    return Scan(changes | {"names": recording.leads}, total.hexdigest()[:16], *facts)


def _scan_intervals(record: Record, defaults: Defaults) -> Scan:
    seconds = defaults.minutes and defaults.minutes * 60
    changes: dict[str, Any] = {"intervals": True, "seconds": seconds, "millivolts": False}
    beats = replace(record, **changes).beats()
    marks = copies.interval_landmarks(beats.intervals_ms)
    return Scan(
        changes, hashlib.sha256(beats.times_s.round(6).tobytes()).hexdigest()[:16], landmarks=marks
    )


def _first_signal(recording: Recording) -> int:
    """A bedside monitor may record for hours before a lead is connected."""
    step = BLOCK // len(recording.leads)
    for start in range(0, recording.n_samples, step):
        if (whole := np.isfinite(recording.read(start, start + step)).all(0)).any():
            return start + int(whole.argmax())
    raise HaarbeatError(NO_SIGNAL)


class Scanner:
    """Scans recordings, and keeps the results in a database that may be deleted at any time."""

    def __init__(self, database: sqlite3.Connection, defaults: Defaults) -> None:
        self._database, self._defaults = database, defaults
        self._code = code_digest(__name__)
        database.execute(
            "CREATE TABLE IF NOT EXISTS scans (key TEXT, row INTEGER, version TEXT, changes TEXT,"
            " digest TEXT, rate REAL, positions TEXT, spread REAL, fingerprint BLOB,"
            " landmarks BLOB, error TEXT, PRIMARY KEY (key, row))"
        )
        database.execute("CREATE TABLE IF NOT EXISTS copies (key TEXT PRIMARY KEY, pairs TEXT)")

    def scan_all(self, records: Sequence[Record]) -> list[Scan]:
        """Scan in the given order, which should be the order of storage."""
        scans, last, key, version = [], None, "", None
        for number, record in enumerate(progress(records, "check", unit="recording"), 1):
            how = (
                record.path,
                record.sheet,
                record.fs,
                record.channels,
                record.stack,
                record.lead_names,
            )
            if how != last:
                last, version = how, self._version(record.path)
                key = digest([str(record.path), *how[1:], record.scale, self._defaults])
            place = key, record.row or 0, version
            query = "SELECT * FROM scans WHERE key = ? AND row = ? AND version = ?"
            if saved := self._database.execute(query, place).fetchone():
                changes, signal, rate, positions, *rest = saved[3:]
                scans.append(Scan(_decode(changes), signal, rate, _decode(positions), *rest))
                continue
            one = scan(record, self._defaults)
            values = json.dumps(one.changes), one.digest, one.rate, json.dumps(one.positions)
            scans.append(one._replace(changes=_decode(values[0])))
            if version and one.error in ("", NO_SIGNAL):  # another error may pass by itself
                query = f"INSERT OR REPLACE INTO scans VALUES ({', '.join('?' * 11)})"
                self._database.execute(query, (*place, *values, *one[4:]))
            if number % SAVE_EVERY == 0:
                self._database.commit()
        self._database.commit()
        return scans

    def find_copies(self, records: Sequence[Record], scans: Sequence[Scan]) -> list[copies.Copy]:
        key = digest([self._code, [one.digest for one in scans]])
        query = "SELECT pairs FROM copies WHERE key = ?"
        if saved := self._database.execute(query, [key]).fetchone():
            return [copies.Copy(*pair) for pair in json.loads(saved[0])]
        rates = np.array([one.rate for one in scans])
        marks = [one.landmarks for one in scans]
        joined = np.frombuffer(b"".join(one.fingerprint for one in scans), np.uint8)
        found = copies.find_copies(records, marks, rates, joined.reshape(-1, SIZE))
        self._database.execute("INSERT INTO copies VALUES (?, ?)", [key, json.dumps(found)])
        self._database.commit()
        return found

    def _version(self, path: Path) -> str | None:
        """Return what changes whenever the recording does, or None if that cannot be known."""
        try:
            found = [(file.name, file.stat()) for file in files_of(path)]
        except (OSError, ValueError):
            return None
        if not found:
            return None
        age = time.time_ns() - max(status.st_ctime_ns for _, status in found)
        if 0 <= age < CLOCK_TICK_NS:
            time.sleep(CLOCK_TICK_NS / 1e9)
        times = [(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in found]
        return digest([self._code, times])


@contextmanager
def open_scanner(folder: Path | None, defaults: Defaults) -> Iterator[Scanner]:
    """Without a folder, nothing is remembered."""
    with ExitStack() as stack:
        file = folder / "scans.sqlite" if folder else None
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{file}.lock"))  # the jobs of a sweep check once
            if not _is_sound(file):
                warn("the saved results of the cohort check are damaged, so it is repeated")
                file.unlink()
        database = stack.enter_context(closing(sqlite3.connect(file or ":memory:")))
        try:
            yield Scanner(database, defaults)
        except sqlite3.Error as error:
            raise HaarbeatError(
                f"the cohort check cannot use {file} ({error}): free some disk space, or delete "
                "that file"
            ) from error


def _is_sound(file: Path) -> bool:
    try:
        with closing(sqlite3.connect(file)) as database:
            database.execute("SELECT name FROM sqlite_master").fetchall()
    except sqlite3.OperationalError:
        return True  # it cannot be opened, which the next step reports
    except sqlite3.DatabaseError:
        return False
    return True


@lru_cache(maxsize=256)
def _decode(text: str) -> Any:
    """Read JSON with tuples for lists. Recordings that are alike share the result."""
    value = json.loads(text)
    if isinstance(value, list):
        return tuple(value)
    return {key: tuple(v) if isinstance(v, list) else v for key, v in value.items()}
