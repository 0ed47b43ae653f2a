import pytest

from haarbeat.readers import is_missing

PANDAS = "#N/A,#N/A N/A,#NA,-1.#IND,-1.#QNAN,-NaN,-nan,1.#IND,<NA>,N/A,NA,NULL,NaN,None,n/a,NaT"
OTHERS = r"NA_real_,NA_character_,#NV,#DIV/0!,#NAME?,#¡VALOR!,#н/д,Err:502,\N,.,.a,?,-, na ,"


@pytest.mark.parametrize("cells", [PANDAS, OTHERS])
def test_each_spelling_of_missing(cells):
    assert [cell for cell in cells.split(",") if not is_missing(cell)] == []


def test_values_and_names_are_not_missing():
    assert not any(map(is_missing, ["0", "none", "no", "Nana", "#12", "#A7", "N", "-1", "+", ".5"]))
