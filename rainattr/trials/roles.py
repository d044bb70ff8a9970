"""The part that a gauge plays on a day."""

import numpy as np

TARGET, CONTROL, UPWIND, OUT_OF_SCOPE = ROLES = ("Target", "Control", "Upwind", "Out of Scope")
DOWNWIND = (TARGET, CONTROL)


def target_or_control(is_target: np.ndarray) -> np.ndarray:
    return np.where(is_target, TARGET, CONTROL)
