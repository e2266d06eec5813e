"""Sizes far above any trial's, beyond which input is refused before it exhausts time or memory."""

from powerprior.errors import InputError

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
ROWS = 1_000_000
SETS = 200
SUMMARISED = 10_000_000
COUNT = 1_000_000_000
WEIGHT = 1_000_000_000
STRATA = 500
FILE_COLUMNS = 2_000
FILE_CELLS = 25_000_000
DESIGN_COLUMNS = 500
DESIGN_CELLS = 100_000_000
FORMULA_CHARACTERS = 20_000
EXPRESSION_TOKENS = 200


def require_within(count: int, limit: int, what: str, source: str) -> None:
    if count > limit:
        raise InputError(f"{source} has more than {limit:,} {what}, which is the limit.")


def require_shape(rows: int, columns: int, source: str) -> None:
    require_within(rows, ROWS, "rows", source)
    require_within(columns, FILE_COLUMNS, "columns", source)
    require_within(rows * columns, FILE_CELLS, "cells", source)
