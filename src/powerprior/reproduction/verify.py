"""Compares a rerun with a supplement archive, within Monte Carlo error."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from powerprior.errors import InputError
from powerprior.reproduction.tables import KEYS

MANIFEST = "SHA256SUMS"
# The whole paper has some 10,000 numbers, and their standard errors are themselves estimates.
Z = 6.0
_MOST_LISTED = 20


@dataclass(frozen=True)
class Verification:
    compared: int
    largest: float
    differences: tuple[str, ...]

    def __str__(self) -> str:
        if not self.differences:
            return (
                f"The rerun agrees with the archive in all {self.compared:,} numbers. "
                f"The largest gap is {self.largest:.1f} standard errors, of {Z:g} allowed."
            )
        lines = ["The rerun differs from the archive:", *self.differences[:_MOST_LISTED]]
        if len(self.differences) > _MOST_LISTED:
            lines.append(f"... and {len(self.differences) - _MOST_LISTED:,} more.")
        return "\n".join(lines)


def verify(archive: Path, results: Path) -> Verification:
    members = _read_archive(archive)
    differences: list[str] = []
    gaps = []
    for name in sorted(members, key=lambda name: (name != "provenance.json", "/" in name, name)):
        if name not in ("provenance.json", "statistics.csv") and not name.startswith(("tables/", "curves/")):
            continue
        # A run of `quick` alone keeps its flat files in a folder of that name.
        rerun = next((path for path in (results / name, results / "quick" / name) if path.is_file()), None)
        if rerun is None:
            differences.append(f"{name}: {results} has no such file.")
            continue
        try:
            if name == "provenance.json":
                differences += _changed_studies(json.loads(members[name]), json.loads(rerun.read_bytes()))
            elif name.endswith(".csv"):
                both = _paired(_numbers(io.BytesIO(members[name])), _numbers(rerun))
                gaps.append(both["gap"].to_numpy())
                differences += [_describe(name, row) for _, row in both[~(both["gap"] <= Z)].iterrows()]
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(f"{rerun} is damaged ({error!r}). Delete it and run the workflow again.") from None
    every = np.concatenate([np.zeros(0), *gaps])
    return Verification(len(every), float(np.nanmax(every, initial=0)), tuple(differences))


def _read_archive(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist() if not name.endswith("/")}
        listed = {line[66:]: line[:64] for line in members.pop(MANIFEST).decode().splitlines()}
    except (zipfile.BadZipFile, zlib.error, KeyError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is damaged, or is no supplement archive ({error}).") from None
    for name in sorted({*listed, *members, "statistics.csv", "provenance.json"}):
        if name not in members or listed.get(name) != hashlib.sha256(members[name]).hexdigest():
            raise InputError(f"{path}: {name} does not match the manifest, so the archive was altered or damaged.")
    return members


def _changed_studies(archived: dict, rerun: dict) -> Iterator[str]:
    """Report each change of data or priors, which is a real difference even if too small for the numbers to show."""
    for name in archived["seeds"]:
        old, new = (record["config"]["scenarios"].get(name, {}) for record in (archived, rerun))
        for key in ("study", "simulate", "melanoma"):
            if old.get(key) != new.get(key):
                yield f"{name}: its `{key}` was {old.get(key)}, and is now {new.get(key)}."
        # Simulated files may differ in the last bit between machines, so there the recipe decides.
        if "simulate" not in old and archived["inputs"][name] != rerun["inputs"].get(name):
            yield f"{name}: its data files are not the same."


def _numbers(source: Path | io.BytesIO) -> pd.DataFrame:
    """Read a CSV file into the columns key, value and mcse. Costs and errors that describe one run are left out."""
    frame = pd.read_csv(source)
    if "pooled" in frame:
        return pd.DataFrame(
            {
                "key": "log c at " + frame["a0"].map("{:.6g}".format),
                "value": frame["pooled"],
                "mcse": frame["pooled_se"],
            }
        )
    frame = frame[frame["statistic"].isin(["mean", "sd", "lower", "median", "upper", "width", "mse", "mad", "rmse"])]
    frame = frame[(frame["statistic"] != "rmse") | ~frame["method"].isin(["paper", "pooled"])]
    keys = [", ".join(filter(None, row)) for row in frame[KEYS].fillna("").to_numpy()]
    return frame[["value", "mcse"]].assign(key=pd.Series(keys, frame.index, dtype=str))


def _paired(archived: pd.DataFrame, rerun: pd.DataFrame) -> pd.DataFrame:
    both = archived.merge(rerun, how="left", on="key", suffixes=("", "_rerun"))
    error = np.hypot(both["mcse"], both["mcse_rerun"]) + 1e-9 * (1 + both["value"].abs())
    return both.assign(gap=(both["value"] - both["value_rerun"]).abs() / error)


def _describe(name: str, row: pd.Series) -> str:
    if pd.isna(row["gap"]):
        return f"{name}: {row['key']} is missing."
    change = f"was {row['value']:.5g} and is {row['value_rerun']:.5g}"
    return f"{name}: {row['key']} {change} ({row['gap']:.0f} standard errors)."
