"""CSV and LaTeX in which text stays text."""

import re
from pathlib import Path

import pandas as pd

from powerprior.base.store import write_text

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
# Inside a document both commands stand for the same error, so the preamble is skipped there.
_OPENING = r"""% Compile this file by itself, or \input it into a document.
\def\powerpriorend{}
\ifx\documentclass\usepackage\else
\documentclass{article}\pagestyle{empty}\oddsidemargin=-15mm\textwidth=190mm\begin{document}
\def\thetable{\unskip}
\def\powerpriorend{\end{document}}\fi
"""


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    """Write a table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and re.match(r"[=+@\t\r]|-(?![\d.e-]+$)", value) else value

    text = {name: column.map(inert) for name, column in frame.items() if column.dtype.kind not in "fiub"}
    write_text(path, frame.assign(**text).to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def latex_table(frame: pd.DataFrame, caption: str) -> str:
    def escaped(text: object) -> str:
        return re.sub(r"(?<![\w)])-(?=\d)", "$-$", "".join(_LATEX.get(char, char) for char in str(text)))

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in [frame.columns, *frame.to_numpy()])
    lines = [
        r"\begin{table}[htbp]\centering",
        rf"\caption{{{escaped(caption)}}}\smallskip\footnotesize\setlength{{\tabcolsep}}{{4pt}}",
        rf"\begin{{tabular}}{{{'l' * len(frame.columns)}}}\hline",
        header + r" \hline",
        *rows,
        r"\hline\end{tabular}\end{table}",
        r"\powerpriorend",
    ]
    return _OPENING + "\n".join(lines) + "\n"
