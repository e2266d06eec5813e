"""ECOG trials E1673 (historical) and E1684 (current), as the paper analyses them."""

from pathlib import Path

import pandas as pd

COLUMNS = ["time", "event", "age", "sex", "ps"]


def melanoma_tables(historical_file: Path, current_file: Path, *, recoded: bool) -> list[pd.DataFrame]:
    """Sex is 1/2 in E1673 and 0/1 in E1684. The paper takes both as they are; `recoded` subtracts 1 in E1673."""
    historical = pd.read_csv(historical_file, sep=r"\s+")[["stime", "censor", "age", "gender", "PS"]]
    historical["gender"] -= int(recoded)
    both = pd.read_csv(current_file, sep=r"\s+")
    current = both.loc[(both["study"] == 1684) & (both["survtime"] > 0), ["survtime", "scens", "age", "sex", "perform"]]
    tables = [table.set_axis(COLUMNS, axis=1) for table in (historical, current)]
    return [table.assign(age=(table["age"] - table["age"].mean()) / table["age"].std()) for table in tables]
