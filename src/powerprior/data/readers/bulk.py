"""The fast way through a long text file in which every line is a regular row."""

import numpy as np

from powerprior.data import limits
from powerprior.data.readers.layout import CellGrid, refuse_summary_row

_WHOLLY_QUOTED_OR_NOT_AT_ALL = r'^("[^"]*"|[^"]*)$'


def read_bulk(text: str, delimiter: str, start: CellGrid, source: str) -> CellGrid | None:
    """The table that begins as `start` does, or None if some line needs the careful reader."""
    import pyarrow
    import pyarrow.compute as pc
    import pyarrow.csv

    first = int(start.lines[0])
    body = text.split("\n", first - 1)[-1].rstrip("\n")
    rows, width = body.count("\n") + 1, start.frame.shape[1]
    if start.findings or "\n#" in body or not delimiter.isascii() or rows > limits.ROWS:
        return None
    limits.require_shape(rows, width, source)
    keys = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pyarrow.string())),
        )
    except pyarrow.ArrowInvalid:
        return None
    columns = table.columns
    for position, cells in enumerate(columns if '"' in body else ()):
        if pc.any(pc.match_substring(cells, '"')).as_py():
            if not pc.all(pc.match_substring_regex(cells, _WHOLLY_QUOTED_OR_NOT_AT_ALL)).as_py():
                return None
            columns[position] = pc.ascii_trim(cells, '"')
    blank = np.ones(table.num_rows, bool)
    for cells in columns:
        if blank.any():
            blank &= pc.equal(pc.utf8_trim_whitespace(cells), "").to_numpy()
    if table.num_rows != rows or blank.any():
        return None
    frame = pyarrow.table(columns, keys).to_pandas(use_threads=False).set_axis(start.frame.columns, axis="columns")
    lines = np.arange(first, first + rows)
    refuse_summary_row(frame, lines, f"{source}, line")
    return CellGrid(frame, lines)
