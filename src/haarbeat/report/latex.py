"""Tables as LaTeX that compiles with no package, whatever text the cells hold."""

import re
import unicodedata

import pandas as pd

MAX_ROWS = 36  # a longer table is split, since a float cannot cross a page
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
\providecommand{{\bottomrule}}{{\hline}}
\caption{{{caption}}}
\centering{size}\setlength{{\tabcolsep}}{{3pt}}
\begin{{tabular}}{{{columns}}}
\toprule
{header}
\midrule
{rows}
\bottomrule
\end{{tabular}}
\end{{table}}
"""


def to_latex(table: pd.DataFrame, caption: str) -> str:
    """Return a table as LaTeX. It uses the rules of `booktabs` if the document loads that.

    Args:
        table: The cells, as they should be printed.
        caption: Plain text.

    Examples:
        >>> "EF$<$40\\\\%" in to_latex(pd.DataFrame({"label": ["EF<40%"]}), "Classes")
        True
    """
    cells = [list(map(str, row)) for row in table.fillna("").itertuples(index=False)]
    header = list(map(str, table.columns))
    size, columns = _layout(header, cells)
    wraps = columns.startswith("p")
    return "".join(
        TABLE.format(
            caption=escape(caption + (" (continued)" if start else "")),
            size=size,
            columns=columns,
            header=_row(header, wraps),
            rows="\n".join(_row(row, wraps) for row in cells[start : start + MAX_ROWS]),
        )
        for start in range(0, max(len(cells), 1), MAX_ROWS)
    )


def escape(text: str) -> str:
    """Return LaTeX that prints the text. A letter that pdfLaTeX lacks becomes its code point."""
    return "".join(map(_escape_letter, " ".join(text.split())))


def _escape_letter(letter: str) -> str:
    if letter in SYMBOLS or " " <= letter <= "~":
        return SYMBOLS.get(letter, letter)
    base, *marks = unicodedata.normalize("NFD", letter)
    if base.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    if greek := GREEK.fullmatch(unicodedata.name(letter, "")):
        return f"$\\{greek[1].lower()}$"
    return f"(U+{ord(letter):04X})"


def _row(cells: list[str], wraps: bool) -> str:
    """Wrapped cells are set flush left, since narrow justified text has wide gaps."""
    start = r"\raggedright " if wraps else ""
    return " & ".join(start + escape(cell) for cell in cells) + r" \tabularnewline"


def _layout(header: list[str], cells: list[list[str]]) -> tuple[str, str]:
    """Return the font size and the columns. Text wraps, so that a wide table fits the page."""
    columns = list(zip(header, *cells, strict=True))
    whole = [max(map(len, column)) + 2 for column in columns]
    if sum(whole) <= LETTERS_PER_LINE:
        return r"\footnotesize", "l" * len(columns)
    widths = [max(map(len, " ".join(column).split() or [""])) + 2 for column in columns]
    for _ in range(LETTERS_PER_LINE - sum(widths)):  # spare room goes to the most crowded column
        widths[max(range(len(widths)), key=lambda n: whole[n] / widths[n])] += 1
    letters = sum(widths) / LETTERS_PER_LINE
    size = r"\footnotesize" if letters <= 1 else r"\scriptsize" if letters <= 1.2 else r"\tiny"
    shares = (width / sum(widths) for width in widths)
    return size, "".join(rf"p{{\dimexpr {share:.3f}\linewidth-6.1pt}}" for share in shares)
