import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from haarbeat.errors import HaarbeatError
from haarbeat.readers import read_recording
from haarbeat.readers.wfdb_record import open_wfdb, read_header


@pytest.fixture
def record(write, ecg):
    def record(name="r", first="250 1000", signals=("RESP", "II"), unit="mV"):
        columns = [ecg if signal == "II" else -ecg for signal in signals]
        write(np.rint(1000 * np.column_stack(columns)).astype("<i2").tobytes(), f"{name}.dat")
        lines = [f"{name}.dat 16 1000/{unit} 16 0 0 0 0 {signal}\n" for signal in signals]
        return write(f"{name} {len(signals)} {first}\n" + "".join(lines), f"{name}.hea")

    return record


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
@pytest.mark.parametrize("first", ["250 1000", "250"])
def test_any_name_with_or_without_a_length(record, ecg, suffix, first):
    path = record(first=first)
    recording = read_recording(path.with_suffix(suffix)).recording
    assert (recording.fs, recording.leads, recording.n_samples) == (250, ("II",), 1000)
    assert_allclose(recording.read(101, 900), [ecg[101:900]])
    assert read_header(path.with_suffix("")).sig_len == 1000


@pytest.mark.parametrize("fmt", ["16", "212", "24", "80", "516"])
def test_agrees_with_rdrecord(tmp_path, ecg, fmt):
    signal = np.column_stack([ecg, np.where(ecg > 1, np.nan, ecg), -ecg])
    wfdb.wrsamp("r", 250, ["mV"] * 3, ["I", "II", "V"], signal, fmt=[fmt] * 3, write_dir=tmp_path)
    expected = wfdb.rdrecord(tmp_path / "r").p_signal.T
    assert_allclose(open_wfdb(tmp_path / "r").read(33, 778), expected[:, 33:778])


@pytest.mark.parametrize("unit", ["uV", "µV"])
def test_microvolts(record, ecg, unit):
    assert_allclose(read_recording(record(unit=unit)).recording.read(0, 1000), [ecg / 1000])


def test_several_samples_a_frame(write, ecg):
    frames = np.column_stack([np.rint(1000 * ecg).reshape(-1, 4), np.zeros(250)])
    write(frames.astype("<i2").tobytes(), "r.dat")
    header = "r 2 62.5\nr.dat 16x4 1000 16 0 0 0 0 II\nr.dat 16 1 16 0 0 0 0 Resp\n"
    recording = read_recording(write(header, "r.hea")).recording
    assert recording.fs == 250
    assert_allclose(recording.read(5, 998), [ecg[5:998]])


def test_fixed_layout(record, write, ecg):
    record("a")
    path = write("m/3 2 250 2100\na 1000\n~ 100\na 1000\n", "m.hea")
    expected = np.r_[ecg, [np.nan] * 100, ecg]
    assert_allclose(read_recording(path).recording.read(900, 2100), [expected[900:]])


def test_variable_layout(record, write, ecg):
    record("a"), record("b", signals=["RESP"]), record("c", signals=["II"], unit="uV")
    write("l 2 250 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 1/mV 16 0 0 0 0 RESP\n", "l.hea")
    path = write("m/5 2 250\nl 0\na 1000\nb 1000\n~ 50\nc 1000\n", "m.hea")
    expected = np.r_[ecg, [np.nan] * 1050, ecg / 1000]
    assert_allclose(read_recording(path).recording.read(0, 3050), [expected])


def test_open_wfdb_reads_the_start_of_a_cut_file(record):
    recording = open_wfdb(record(first="250 5000").with_suffix(""))
    assert recording.read(0, 1000).shape == (2, 1000)
    with pytest.raises(HaarbeatError, match="shorter"):
        recording.read(0, 1001)


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ("250 1001", "shorter"),
        ("250 99999999999999", "limit"),
        ("900000 1000", "limits"),
        ("", "--fs"),
        ("Erika 1000", "not a readable"),
        ("-250 1000", "not a readable"),
    ],
)
def test_refusal(record, first, message):
    with pytest.raises(HaarbeatError, match=message) as caught:
        read_recording(record(first=first))
    assert "Erika" not in str(caught.value)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**32 - 1),
    fmt=st.sampled_from([16, 212]),
    leads=st.integers(1, 3),
    offset=st.sampled_from([0, 5]),
    gain=st.sampled_from([200, -7.5]),
    ends=st.lists(st.integers(0, 51), min_size=2, max_size=2, unique=True).map(sorted),
)
def test_any_bytes_decode_as_in_rdrecord(tmp_path_factory, seed, fmt, leads, offset, gain, ends):
    path = tmp_path_factory.mktemp("bytes") / "r"
    size = offset + -(-51 * leads * {16: 16, 212: 12}[fmt] // 8)
    # Bytes of 0x00, 0x80 and 0x88 make zeros and the codes of a missing sample.
    rng = np.random.default_rng(seed)
    data = rng.choice([*range(256), *[0, 0x80, 0x88] * 80], size)
    data.astype(np.uint8).tofile(path.with_suffix(".dat"))
    lines = [f"r.dat {fmt}+{offset} {gain}({-lead})/mV\n" for lead in range(leads)]
    path.with_suffix(".hea").write_text(f"r {leads} 250 51\n" + "".join(lines))
    found = open_wfdb(path).read(*ends)
    assert_array_equal(found, wfdb.rdrecord(path).p_signal.T[:, slice(*ends)])
    assert not np.signbit(found[found == 0]).any()


@pytest.mark.parametrize(
    "header",
    [
        "a 1 250 10\n" + "1" * 60000,
        "a/1 1 250 10\n" + "s" * 300 + " 10",
        "a 1 250 10\ns.dat 16:900000000 200 12 0 0 0 0 II",
    ],
    ids=["long line", "long name", "huge skew"],
)
def test_a_header_that_would_exhaust_wfdb_is_refused(tmp_path, header):
    (tmp_path / "a.hea").write_text(header)
    with pytest.raises(HaarbeatError, match="not a readable WFDB header"):
        open_wfdb(tmp_path / "a")
