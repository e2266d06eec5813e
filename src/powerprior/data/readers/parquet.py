"""Parquet files, through pyarrow."""

from typing import Any

import pandas as pd

from powerprior.data import limits
from powerprior.data.readers.typed import Typed
from powerprior.errors import InputError

_BATCH_ROWS = 8192


def recognises(raw: bytes) -> bool:
    """Tell whether this is a Parquet file. A text file may begin with the same letters, but it holds no zero byte."""
    return raw.startswith(b"PAR1") and b"\x00" in raw


def read(raw: bytes, source: str) -> Typed:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(raw))
        meta = file.metadata
        limits.require_shape(meta.num_rows, meta.num_columns, source)
        stated = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        limits.require_within(stated, limits.UNPACKED_BYTES, "bytes when unpacked", source)
        # A long text that is stored once can be repeated in every row, so the size is also counted as it grows.
        batches, unpacked = [], 0
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            unpacked += batch.nbytes
            limits.require_within(unpacked, limits.UNPACKED_BYTES, "bytes when unpacked", source)
            batches.append(batch)
        table = pyarrow.Table.from_batches(batches, file.schema_arrow)
        # Without pandas' own metadata, a saved index is a column like any other.
        return Typed(source, _with_factors(table.to_pandas(ignore_metadata=True, use_threads=False), table.schema))
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, LookupError, TypeError) as error:
        raise InputError(f"{source} is not a readable Parquet file ({' '.join(str(error).split())[:200]}).") from None


def _with_factors(frame: pd.DataFrame, schema: Any) -> pd.DataFrame:
    """The frame with the factors that its writer had, which Parquet's own types do not settle."""
    described = (schema.pandas_metadata or {}).get("columns", ())
    categorical = {each.get("field_name", each["name"]) for each in described if each["pandas_type"] == "categorical"}
    for position, field in enumerate(schema):
        series = frame.iloc[:, position]
        if isinstance(series.dtype, pd.CategoricalDtype):
            if _is_in_order_of_use(field):
                frame.isetitem(position, series.astype(object))
        elif field.name in categorical and not series.dropna().isin((0, 1)).all():
            # pandas stores categories that are numbers as plain numbers. 0 and 1 give the same model either way.
            frame.isetitem(position, series.astype("category"))
    return frame


def _is_in_order_of_use(field: Any) -> bool:
    """Whether this is a Categorical of polars, the one writer with unsigned 32-bit codes. Its Enum states an order."""
    marks = b" ".join(field.metadata or ())
    is_unordered = not field.type.ordered and b"_ENUM" not in marks
    return b"_PL_CATEGORICAL" in marks or (is_unordered and str(field.type.index_type) == "uint32")
