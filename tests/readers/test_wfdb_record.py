import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import read_recording
from haarbeat.readers.wfdb.record import open_wfdb, read_header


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


def test_a_record_line_that_runs_into_the_first_signal(write):
    write(np.arange(60, dtype="<i2").tobytes(), "a.dat")
    others = "".join(f"a.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("II", "III"))
    reading = read_recording(write("a 3 500 200000/mV 16 0 0 0 0 I\n" + others, "a.hea"))
    assert reading.recording.leads == ("I", "II", "III")
    assert reading.recording.read(0, 99)[0].tolist() == (np.arange(0, 60, 3) / 1000).tolist()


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
        "a 1 250 10\ns\0.dat 16 200 12 0 0 0 0 II",
        "a 1 250 10\ns.dat 16:900000000 200 12 0 0 0 0 II",
    ],
    ids=["long line", "long name", "NUL in a name", "huge skew"],
)
def test_a_header_beyond_reason_is_refused(tmp_path, header):
    (tmp_path / "a.hea").write_text(header)
    with pytest.raises(HaarbeatError, match="not a readable WFDB header"):
        open_wfdb(tmp_path / "a")


@pytest.mark.parametrize(
    ("header", "note"),
    [
        ("r 1 2.5E2 1e3\nr.dat 16 1E3/mV 16 0 0 0 0 II", None),
        ("r 1 250 1000\nr.dat 16 +1.0e+00(0)/uV 16 0 99 0 0 II", None),
        ("r 1 250 1000\nr.dat 16 1000,0 16 0 II", None),
        ("r.mat 1 250 1000 01-Jan-2020 08:00:00\nr.dat 16 1000 16 0 0 0 0 II", None),
        ("\ufeffr 1 250/1000(3) 1000 8:00 01/01/199\r\nr.dat\t16\t1000 16 0 0 0 0 II\0\0", None),
        ("r 1 250 1000\nr.dat 16 1000 16 0 0 0 0 II\nr.dat 16 5 16 0 0 0 0 V1", "surplus"),
        ("old/r 1 250 1000\n/mnt/Erika/r.dat 16 1000 16 0 0 0 0 II", "folder"),
        ("r 1 250 1000\nC:\\Erika\\r.dat 16 1000 16 0 0 0 0 II", "folder"),
    ],
)
def test_an_unusual_header(record, write, ecg, header, note):
    record(signals=["II"])
    reading = read_recording(write(header, "r.hea").with_suffix(".dat"))
    assert (reading.recording.fs, reading.recording.leads) == (250, ("II",))
    assert_allclose(reading.recording.read(0, 2000), [ecg])
    assert note in reading.notes[0] if note else len(reading.notes) == 2
    assert "Erika" not in str(reading.notes)


@pytest.mark.parametrize("signal", ["16 nan", "16 2x(", "16 1e999", "16y2 200", "16x0 200"])
def test_a_field_that_is_no_number_is_not_skipped(record, write, signal):
    record(signals=["II"])
    with pytest.raises(HaarbeatError, match="not a readable"):
        read_recording(write(f"r 1 250 1000\nr.dat {signal} 16 0 0 0 0 II", "r.hea"))


def test_a_cut_last_frame_and_padding(record, write, ecg):
    path = record()
    data = path.with_suffix(".dat").read_bytes()
    for content, count, note in ((data[:-1], 999, "cut short"), (data + bytes(96), 1000, "longer")):
        write(content, "r.dat")
        reading = read_recording(path)
        assert_allclose(reading.recording.read(0, 2000), [ecg[:count]])
        assert note in reading.notes[0]


@pytest.mark.parametrize("fmt", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_any_stretch_of_any_format_is_that_of_the_whole(write, monkeypatch, fmt):
    monkeypatch.setattr("haarbeat.readers.wfdb.samples._BLOCK", 16)
    data = np.random.default_rng(fmt).integers(256, size=1000, dtype="u1")
    data[6::4] &= 0x3F if fmt == 311 else 0xFF  # its two top bits are unused
    write(data.tobytes(), "r.dat")
    lines = [f"r.dat {fmt}+3 25(2)/mV 10 0 {first}\n" for first in (7, -30)]
    path = write("r 2 250 60\n" + "".join(lines), "r.hea").with_suffix("")
    whole = wfdb.rdrecord(path).p_signal.T
    for start, stop in ((0, 60), (1, 2), (31, 59), (44, 60)):
        assert_allclose(open_wfdb(path).read(start, stop), whole[:, start:stop])


def test_skew(record, write, ecg):
    record()
    path = write("r 2 250 1000\nr.dat 16 1000\nr.dat 16:7 1000\n", "r.hea").with_suffix("")
    expected = np.array([-ecg, np.r_[ecg[7:], [np.nan] * 7]])
    assert_allclose(wfdb.rdrecord(path).p_signal.T, expected)
    for start, stop in ((0, 1000), (10, 20), (990, 996), (998, 1000)):
        assert_allclose(open_wfdb(path).read(start, stop), expected[:, start:stop])


def test_databases_give_standard_names(record):
    path = record(signals=["avr", "II+", "II", "vx", "RESP"]).with_suffix("")
    assert open_wfdb(path).leads == ("aVR", "II+", "II", "X", "RESP")
