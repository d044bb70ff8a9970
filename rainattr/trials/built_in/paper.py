"""The paper's model, and the numbers that it prints. Those are only ever compared with."""

import pandas as pd

from rainattr.book_files import book_root
from rainattr.trials.spec import Spec


def spec() -> Spec:
    return Spec.read(book_root() / "data" / "oman.toml")


def published() -> pd.DataFrame:
    """Every number that Tho, Chambers and Welsh (2026) print about the Oman trial.

    Returns
    -------
    DataFrame
        Indexed by `id`, with the `source` in the paper, the `quantity`, its `kind`, its `value`,
        the value as `printed`, and how many `decimals` that has.
    """
    path = book_root() / "data" / "published.csv"
    table = pd.read_csv(path, index_col="id", dtype=str, encoding="utf-8")
    printed = table["value"]
    decimals = printed.str.partition(".")[2].str.len()
    return table.assign(value=printed.astype(float), printed=printed, decimals=decimals)
