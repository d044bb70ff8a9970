"""The part that a gauge plays on a day."""

import re

import numpy as np
import pandas as pd

from rainattr.errors import quoted
from rainattr.tables.cells import Cells, Style, as_text
from rainattr.tables.names import fold

TARGET, CONTROL, UPWIND, OUT_OF_SCOPE = ROLES = ("Target", "Control", "Upwind", "Out of Scope")
DOWNWIND = (TARGET, CONTROL)


def target_or_control(is_target: np.ndarray) -> np.ndarray:
    return np.where(is_target, TARGET, CONTROL)


def clean_roles(column: pd.Series, style: Style) -> pd.Series:
    """A column of roles, in any letter case and with any spacing."""
    cells = Cells(column, style)
    spelling = {role.replace(" ", "").lower(): role for role in ROLES}
    found = cells.text.map(lambda text: spelling.get(re.sub(r"[\s_.-]", "", fold(text))))
    cause = f"is not a role. Write one of {quoted(ROLES)}."
    cells.refuse(found.isna().to_numpy() & ~cells.blank, cause)
    return cells.spread(as_text(found).array)
