"""The recovery of the decimals that were typed, from numbers that a file stores with few bits.

A 32-bit 0.3 is 0.30000001192..., so `dose <= 0.3` would leave it out, and it would not equal the 0.3 of another file.
"""

import numpy as np

# Every decimal of up to this many digits survives being stored in 32 bits.
_DIGITS_IN_32_BITS = 6


def as_typed(values: np.ndarray, stored: np.dtype) -> np.ndarray:
    """Each of these floats as the shortest decimal that the `stored` type holds in the same way.

    A column of 64 bits may have had 32 before, as when R reads a Stata file. That shows in every value being a short
    decimal that was rounded to 32 bits.
    """
    is_narrow = stored.kind == "f" and stored.itemsize < 8
    fractional = np.isfinite(values) & (values != np.rint(values))
    with np.errstate(over="ignore"):
        narrow = values[fractional].astype(stored if is_narrow else np.float32)
    if not narrow.size or (narrow != values[fractional]).any():
        return values
    distinct, positions = np.unique(narrow, return_inverse=True)
    decimals = distinct.astype(str).astype(float)
    if not is_narrow and any(float(f"{value:.{_DIGITS_IN_32_BITS}g}") != value for value in decimals):
        return values
    restored = values.copy()
    restored[fractional] = decimals[positions]
    return restored


def untruncated(values: np.ndarray, length: int) -> np.ndarray:
    """Restore the numbers of a SAS column of fewer than 8 bytes. SAS cuts off the last bits, so 0.3 is 0.29999995."""
    bits = 8 * length - 12
    digits = int((bits - 1) * np.log10(2))
    distinct, positions = np.unique(values, return_inverse=True)
    decimals = np.array([float(f"{value:.{digits}g}") for value in distinct])
    is_cut = (distinct != np.rint(distinct)) & (np.abs(decimals - distinct) <= np.abs(distinct) * 2.0**-bits)
    return np.where(is_cut, decimals, distinct)[positions]
