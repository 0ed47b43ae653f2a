import openpyxl
import pytest

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import read_table

ROWS = [
    {"file": "a, b.csv", "patient": "007", "label": "NA"},
    {"file": "Köln.edf", "patient": "12", "label": ""},
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize("first", ["Cohort, as of May; draft, 2, 3", "sep=|"])
def test_dialects(write, encoding, mark, first):
    text = (
        f'{first}\r\n\r\n File |PATIENT| Label|\r\n"a, b.csv" | 007 |NA|\r\n||\r\nKöln.edf|12\r\n'
    )
    frame = read_table(write(text.replace("|", mark), encoding=encoding))
    assert frame.to_dict("index") == {4: ROWS[0], 6: ROWS[1]}


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1251", "здоровый пациент"), ("cp932", "健康な患者です")]
)
def test_other_code_pages_are_not_guessed(write, encoding, label):
    with pytest.raises(HaarbeatError, match="UTF-8"):
        read_table(write(f"file,label\na.csv,{label}\n", encoding=encoding))


def test_a_space_after_an_inner_quote_is_kept(write):
    assert read_table(write('file,label\n"a"" ,b" ,c\n')).file.tolist() == ['a" ,b']


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "on", "the", "cohort"])
    sheet = book.create_sheet()
    for row in [
        ["Title"],
        ["File", "Patient", "Label"],
        ["a, b.csv", 7, "NA"],
        [],
        ["Köln.edf", 12.0],
    ]:
        sheet.append(row)
    sheet["B3"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx").to_dict("index") == {3: ROWS[0], 5: ROWS[1]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        ("file,File\na,b\n", "columns 1 and 2"),
        ("file,patient\na,Mustermann, Erika\n", "row 2 has more cells"),
        ('file,patient\na,"Erika\nb,2\n', "row 2 has a stray quote"),
    ],
)
def test_refusal(write, text, message):
    with pytest.raises(HaarbeatError, match=message):
        read_table(write(text))
