"""The largest recording that is read. A 14-day, 12-lead Holter at 1000 Hz fits well within."""

from haarbeat.errors import HaarbeatError

MAX_FILE_BYTES = 1024**4
MIN_FS = 40.0
MAX_FS = 50_000.0
MAX_CHANNELS = 512
MAX_DAYS = 60
MAX_SAMPLES = 10**10
MAX_GAP_DAYS = 7
MAX_LINE_CHARS = 2**20
MAX_LONG_ROWS = 64
MAX_TABLE_BYTES = 16 * 1024**2
# These two formats are unpacked by their libraries, so the limit is on the unpacked size.
MAX_MAT_BYTES = 2 * 1024**3
MAX_XLSX_BYTES = 1024**3
MAX_XLSX_RATIO = 100

DAY = 86_400


def at_most(value: float, limit: float, unit: str, remedy: str = "export a smaller part") -> None:
    if not value <= limit:
        raise HaarbeatError(f"the file exceeds the limit of {limit:,.0f} {unit}: {remedy}")


def check_rate(fs: float) -> None:
    if not MIN_FS <= fs <= MAX_FS:
        raise HaarbeatError(
            f"a rate of {fs:g} Hz is outside the limits of {MIN_FS:g} to {MAX_FS:g} Hz: "
            "give the true rate with --fs"
        )


def check_length(n_samples: int, fs: float) -> None:
    at_most(n_samples, MAX_SAMPLES, "samples a lead")
    at_most(n_samples / fs / DAY, MAX_DAYS, "days")
