"""The ways in which pandas, R, databases and spreadsheets write a missing value."""

import re

_MISSING = re.compile(
    r"|[-+]?nan(?:\(\w*\))?|-?1\.#(?:ind|qnan|snan)0*|nat|n[/.]?a\.?|<na>|na_[a-z]+_|(?-i:None|NONE)"
    r"|null|\(null\)|\\n|missing|\(blank\)|undefined|[-.?\N{EN DASH}\N{EM DASH}]+|\.[a-z]"
    # Spreadsheet errors in any language: #N/A, #NV, #DIV/0!, #NAME?, #¡VALOR! and Err:502.
    r"|#(?:n/?[avdb]|n/a n/a|н/д|[¡¿]?[^\W\d][\w/.]*[!?])|err:\d+",
    re.I,
)


def is_missing(cell: str) -> bool:
    """Tell whether the text of a cell stands for a missing value.

    Python's `None` is missing, but the word `none` is not, since it is a common grade.

    Examples:
        >>> [is_missing(cell) for cell in ("", "NA", "#N/A", "<NA>", "none", "0")]
        [True, True, True, True, False, False]
    """
    return bool(_MISSING.fullmatch(cell.strip()))
