import pytest

from haarbeat.readers.headings import Role, role, safe_name

LABELS = {
    Role.ECG: "ECG,ekg2,ecgValue,rawECG,MLII,aVF,V,V5,Lead I,leadII,ECG LA-RA,ЭКГ,心电图,EEG ECG",
    Role.TIME: "t,Zeit (s),timeMs,timestamp_ns,millis,Elapsed time,ECG time,t [ms],时间",
    Role.OTHER: "RESP,Acc X,accX,SpO2,ECG status,ecg_hr,Temp I,EEG Fpz-Cz,P (mmHg),lead_off",
    Role.UNKNOWN: "value,A2,I1,Voltage (V),CH1,sample,mV",
}


@pytest.mark.parametrize("expected", LABELS)
def test_role(expected):
    assert [label for label in LABELS[expected].split(",") if role(label) is not expected] == []


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("ECG 1 (mV)", "ECG 1"),
        ("ECG 12.08.1964", "ECG"),
        ("ECG 12 Aug 1964", "ECG"),
        ("ecg19640812", ""),
        ("Jackie Chan ECG", "ECG"),
        ("Erika Mustermann", ""),
    ],
)
def test_safe_name(label, name):
    assert safe_name(label) == name
