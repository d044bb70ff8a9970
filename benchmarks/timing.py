"""Clock things fairly on a machine whose speed drifts."""

import time
from collections.abc import Callable

# Something to call, and how many units of work one call does.
Run = tuple[Callable[[], object], int]


def time_once(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_times(runs: dict[str, Run], rounds: int = 7) -> dict[str, float]:
    """The least seconds for a unit of each run. The runs take turns, so drift touches all alike."""
    times = [
        {name: time_once(call) / units for name, (call, units) in runs.items()}
        for _ in range(rounds)
    ]
    return {name: min(each[name] for each in times) for name in runs}
