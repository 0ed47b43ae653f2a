"""The largest recording that is read. A 14-day, 12-lead Holter at 1000 Hz fits well within."""

from haarbeat.core.errors import HaarbeatError

MAX_FILE_BYTES = 1024**4
MIN_FS = 40.0
MAX_FS = 50_000.0
MAX_CHANNELS = 512
MAX_DAYS = 60
MAX_SAMPLES = 10**10
MAX_GAP_DAYS = 7
MAX_INTERVALS = 10**7
MAX_LINE_CHARS = 2**20
MAX_LONG_ROWS = 64
MAX_TABLE_BYTES = 16 * 1024**2
# These formats are unpacked by their libraries, so the limit is on the unpacked size.
MAX_MAT_BYTES = 2 * 1024**3  # HDF5 too
MAX_XLSX_BYTES = 1024**3
MAX_XLSX_RATIO = 100
MAX_VARIABLES = 10_000
MAX_NESTING = 16
# These are held in memory.
MAX_XML_BYTES = MAX_DICOM_BYTES = 256 * 1024**2
MAX_XML_ELEMENTS = 10**6
MAX_XML_DEPTH = 100
MAX_HELD_VALUES = 2**26
MAX_CODED_VALUES = 2**21  # unpacked one by one, in Python
# An archive may unpack to so much, and to no more than a floor plus a multiple of its own size.
MAX_UNPACKED_BYTES = 16 * 1024**3
UNPACKED_FLOOR, MAX_RATIO = 64 * 1024**2, 100
MAX_MEMBERS = 1000

DAY = 86_400


def at_most(value: float, limit: float, unit: str, remedy: str = "export a smaller part") -> None:
    if not value <= limit:
        raise HaarbeatError(f"the file exceeds the limit of {limit:,.0f} {unit}: {remedy}")


def check_unpacked(size: int, packed: int) -> None:
    limit = min(MAX_UNPACKED_BYTES, UNPACKED_FLOOR + MAX_RATIO * packed)
    at_most(size, limit, "bytes unpacked", "if it is a recording, save it uncompressed")


def check_rate(fs: float) -> None:
    if not MIN_FS <= fs <= MAX_FS:
        raise HaarbeatError(
            f"a rate of {fs:g} Hz is outside the limits of {MIN_FS:g} to {MAX_FS:g} Hz: "
            "give the true rate with --fs"
        )


def check_length(n_samples: int, fs: float) -> None:
    at_most(n_samples, MAX_SAMPLES, "samples per lead")
    at_most(n_samples / fs / DAY, MAX_DAYS, "days")
