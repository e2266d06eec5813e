"""Parquet files, through pyarrow."""

from powerprior.data import limits
from powerprior.data.readers.typed import Typed
from powerprior.errors import InputError

_BATCH_ROWS = 8192


def recognises(raw: bytes) -> bool:
    """A text file may begin with the letters too, but it holds no zero byte."""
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
        return Typed(source, table.to_pandas(ignore_metadata=True, use_threads=False))
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source} is not a readable Parquet file ({' '.join(str(error).split())[:200]}).") from None
