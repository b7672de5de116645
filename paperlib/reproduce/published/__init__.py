"""The papers' tables, to set beside ours. Nothing that is measured depends on the results in them."""

from importlib import resources

import pandas as pd


def published(name: str) -> pd.DataFrame:
    """A table by file name, such as "tas_adm_4_1". An empty cell is a dash in the paper."""
    with (resources.files(__name__) / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)
