"""Tables as LaTeX that compiles with no package, whatever text the cells hold."""

import re
import unicodedata

import pandas as pd

MAX_UNWRAPPED = 15  # letters
MAX_ROWS = 24  # a longer table is split, since a float cannot cross a page
LETTERS_PER_LINE = 80  # in the footnote size, on an article's page
SYMBOLS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ they would be read as its options
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", '"': "''", "≤": r"$\le$", "≥": r"$\ge$"},
    **{"±": r"$\pm$", "µ": r"$\mu$", "°": r"$^\circ$", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"\u00d7": r"$\times$", "\u2212": "$-$", "\u2013": "--", "\u2014": "---"},
    **{"\u2018": "`", "\u2019": "'", "“": "``", "”": "''"},
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
GREEK = re.compile("GREEK SMALL LETTER (ALPHA|BETA|GAMMA|DELTA|KAPPA|MU|SIGMA|TAU|CHI)")
TABLE = r"""\begin{{table}}[htbp]
\providecommand{{\toprule}}{{\hline}}\providecommand{{\midrule}}{{\hline}}
\providecommand{{\bottomrule}}{{\hline}}\providecommand{{\resizebox}}[3]{{#3}}
\caption{{{caption}}}
\centering\footnotesize\setlength{{\tabcolsep}}{{4pt}}
\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{%
\begin{{tabular}}{{{columns}}}
\toprule
{header}
\midrule
{rows}
\bottomrule
\end{{tabular}}}}
\end{{table}}
"""


def to_latex(table: pd.DataFrame, caption: str) -> str:
    """Return a table as LaTeX.

    If the document loads `booktabs`, the table has its rules. If it loads `graphicx`, a wide
    table shrinks to fit the page.

    Args:
        table: The cells, as they should be printed.
        caption: Plain text.

    Examples:
        >>> "EF$<$40\\\\%" in to_latex(pd.DataFrame({"label": ["EF<40%"]}), "Classes")
        True
    """
    cells = [list(map(str, row)) for row in table.fillna("").itertuples(index=False)]
    header = list(map(str, table.columns))
    columns = _columns([header, *cells])
    return "".join(
        TABLE.format(
            caption=escape(caption + (" (continued)" if start else "")),
            columns="".join(columns),
            header=_row(header, columns),
            rows="\n".join(_row(row, columns) for row in cells[start : start + MAX_ROWS]),
        )
        for start in range(0, max(len(cells), 1), MAX_ROWS)
    )


def escape(text: str) -> str:
    """Return LaTeX that prints the text. A letter that pdfLaTeX lacks becomes its code point."""
    return "".join(map(_escape_letter, " ".join(text.split())))


def _escape_letter(letter: str) -> str:
    if letter in SYMBOLS or " " <= letter <= "~":
        return SYMBOLS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    if greek := GREEK.fullmatch(unicodedata.name(letter, "")):
        return f"$\\{greek[1].lower()}$"
    return f"(U+{ord(letter):04X})"


def _row(cells: list[str], columns: list[str]) -> str:
    """Wrapped cells are set flush left, and never break inside an interval."""
    texts = (re.sub(r"(?<=\d) to (?=[-+]?\d)", "~to~", escape(cell)) for cell in cells)
    parts = (
        text if column == "l" else rf"\raggedright {text}"
        for text, column in zip(texts, columns, strict=True)
    )
    return " & ".join(parts) + r" \tabularnewline"


def _columns(rows: list[list[str]]) -> list[str]:
    """In a table that is wider than a page, the columns with long cells wrap."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if sum(widths) + 2 * len(widths) <= LETTERS_PER_LINE:
        return ["l"] * len(widths)
    return ["l" if n <= MAX_UNWRAPPED else f"p{{{min(18, max(7.5, n / 4)):g}em}}" for n in widths]
