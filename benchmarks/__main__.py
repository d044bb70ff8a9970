"""Time rainattr beside its peers, as ratios within one run: `python -m benchmarks [SOURCE]`."""

import argparse
import operator
import platform
import subprocess
import sys
from functools import partial

import rainattr
from benchmarks import peers, scaling
from benchmarks.timing import best_times, time_once
from rainattr.inference.schemes import SCHEMES
from rainattr.model.threads import one_thread

COMPARE = {"<=": operator.le, ">=": operator.ge}


def report(what: str, value: float, sign: str, target: float) -> None:
    verdict = "met" if COMPARE[sign](value, target) else "MISSED"
    print(f"  {what:<58}{value:>10,.2f}   {sign} {target:<7,g}{verdict}", flush=True)


def one_core(fit: rainattr.Fit) -> dict[str, float]:
    """Seconds for one replicate or fit of each kind."""
    spatial = fit.trial.respecify(
        spatial={"latitude": "Gauge.Latitude", "longitude": "Gauge.Longitude"}
    )
    counts = {name: 500 if name == "cluster" else 5000 for name in SCHEMES}
    runs = {
        **{f"floor, batches of {size}": peers.floor(fit.design, size) for size in (8, 16, 32, 64)},
        "preb1, tho alone": (partial(rainattr.bootstrap, fit, 5000, estimators="tho"), 5000),
        **{
            name: (partial(rainattr.bootstrap, fit, n, scheme=name), n)
            for name, n in counts.items()
        },
        "permutation": (partial(rainattr.permutation_test, fit, 2000), 2000),
        "spatial fit": (partial(rainattr.fit, spatial), 1),
        "statsmodels": peers.statsmodels(fit.design),
    }
    with one_thread():
        return best_times(runs) | peers.r(rainattr.fit(spatial).design)


def replicates(times: dict[str, float]) -> None:
    floor = min(seconds for name, seconds in times.items() if name.startswith("floor"))
    print("\nOne core; a replicate is a draw, a refit and all five estimators")
    for name, seconds in times.items():
        print(f"  {name:<28}{1e6 * seconds:>14,.1f} us{seconds / floor:>12,.1f} floors")

    print("\nRatios and their targets")
    preb1 = times["preb1"]
    report("preb1 / floor", preb1 / floor, "<=", 4)
    report("preb1 with tho alone / floor", times["preb1, tho alone"] / floor, "<=", 2)
    report("statsmodels / preb1", times["statsmodels"] / preb1, ">=", 5000)
    slowest = max(times[name] for name in SCHEMES if name != "cluster")
    report("slowest scheme but cluster / preb1", slowest / preb1, "<=", 2.5)
    if "lme4" in times:
        for name, target in {"preb1": 180, "cluster": 20, "permutation": 20}.items():
            report(f"lme4::refit / {name}", times["lme4"] / times[name], ">=", target)
        report("nlme / spatial fit", times["nlme"] / times["spatial fit"], ">=", 5)


def whole_runs(fit: rainattr.Fit, source: str, times: dict[str, float]) -> None:
    command = [sys.executable, "-m", "rainattr", "analyse", source]
    analyse = partial(subprocess.run, command, check=True, capture_output=True)
    seconds = best_times({"analyse": (analyse, 1)})["analyse"]
    report(
        f"analyse {source} ({seconds:.2f} s) / statsmodels", seconds / times["statsmodels"], "<=", 5
    )

    one, two = (time_once(partial(rainattr.simulate, fit, jobs=jobs)) for jobs in (1, 2))
    report(f"simulation study, one core ({one:.1f} s) / two ({two:.1f} s)", one / two, ">=", 1.7)


def growth(fit: rainattr.Fit) -> None:
    print("\nLarger trials, each in a process of its own")
    measured = {copies: scaling.measure(fit, copies) for copies in (1, 10, 100)}
    for copies, (seconds, floor, peak) in measured.items():
        rows, each_row = copies * len(fit.design.day), seconds / copies / measured[1][0]
        print(
            f"  {rows:>9,} rows{1e6 * seconds:>10,.0f} us a replicate, "
            f"{each_row:.2f} times the time a row, {seconds / floor:.1f} floors, "
            f"peak memory {peak / 1e6:,.0f} MB"
        )
    report("peak memory, GB", measured[100][2] / 1e9, "<=", 1)
    added, stored = scaling.bytes_a_replicate(fit)
    print(f"  Each further replicate adds {added:.0f} bytes to the peak, and stores {stored}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("source", nargs="?", default="oman", choices=["oman", "simulated"])
    source = parser.parse_args().source
    try:
        fit = rainattr.fit(rainattr.load(source))
    except rainattr.InputError as error:
        parser.error(str(error))
    print(f"The {source} design, on {platform.machine()} with Python {platform.python_version()}")
    times = one_core(fit)
    replicates(times)
    whole_runs(fit, source, times)
    growth(fit)


if __name__ == "__main__":
    main()
