"""Time rainattr beside its peers, as ratios within one run: `python -m benchmarks [SOURCE]`."""

import argparse
import operator
import platform
import subprocess
import sys
from dataclasses import replace
from functools import partial

import rainattr
from benchmarks import peers, scaling
from benchmarks.timing import Run, best_times, time_once
from rainattr.inference.schemes import SCHEMES
from rainattr.inference.wild import DRAWS, by_wild_bootstrap
from rainattr.resources import one_thread

COMPARE = {"<=": operator.le, ">=": operator.ge}


def report(what: str, value: float, sign: str, target: float) -> None:
    verdict = "met" if COMPARE[sign](value, target) else "MISSED"
    print(f"  {what:<58}{value:>10,.2f}   {sign} {target:<7,g}{verdict}", flush=True)


def rerandomise_afresh(fit: rainattr.Fit) -> None:
    """With the checks of the schedule, which a trial would otherwise remember, and the summary."""
    rainattr.rerandomise(replace(fit, trial=replace(fit.trial)), 2000).summary()


def floors(fit: rainattr.Fit) -> dict[str, Run]:
    return {f"floor, batches of {size}": peers.floor(fit.design, size) for size in (8, 16, 32, 64)}


def one_core(fit: rainattr.Fit) -> dict[str, float]:
    """Seconds for one replicate or fit of each kind."""
    columns = {"latitude": "Gauge.Latitude", "longitude": "Gauge.Longitude"}
    spatial = fit.trial.respecify(spatial=columns)
    positions = fit.trial.table.loc[fit.gauge_days().index, list(columns.values())].to_numpy()
    boot = partial(rainattr.bootstrap, fit, 5000)
    spatial_boot = partial(rainattr.bootstrap, rainattr.fit(spatial))
    count = 20 if fit.trial.is_simulated else 1000  # Independent errors get no table, and are slow.
    runs = {
        **floors(fit),
        **{
            f"{name}, tho alone": (partial(boot, scheme=name, estimators="tho"), 5000)
            for name in ("preb1", "cluster")
        },
        **{name: (partial(boot, scheme=name), 5000) for name in SCHEMES},
        "rerandomisation": (partial(rerandomise_afresh, fit), 2000),
        "wild bootstrap": (partial(by_wild_bootstrap, fit, 0.95, 1), DRAWS),
        "gains_by": (partial(rainattr.gains_by, fit, "device", 2000), 2000),
        "permutation": (partial(rainattr.permutation_test, fit, 2000), 2000),
        "spatial fit": (partial(rainattr.fit, spatial), 1),
        "spatial parametric": (partial(spatial_boot, count), count),
        "spatial cluster": (partial(spatial_boot, 20, scheme="cluster"), 20),
        "statsmodels": peers.statsmodels(fit.design),
    }
    with one_thread():
        return best_times(runs) | peers.r(fit.design, positions)


def replicates(times: dict[str, float]) -> None:
    floor = min(seconds for name, seconds in times.items() if name.startswith("floor"))
    print("\nOne core; a replicate is a draw, a refit and all five estimators")
    for name, seconds in times.items():
        print(f"  {name:<28}{1e6 * seconds:>14,.1f} us{seconds / floor:>12,.1f} floors")

    print("\nRatios and their targets")
    preb1 = times["preb1"]
    report("preb1 / floor", preb1 / floor, "<=", 4)
    report("preb1 with tho alone / floor", times["preb1, tho alone"] / floor, "<=", 2)
    targets = {"cluster": 10, "cluster, tho alone": 4, "permutation": 25, "rerandomisation": 15}
    for name, target in (targets | {"spatial parametric": 400}).items():
        report(f"{name} / floor", times[name] / floor, "<=", target)
    report("statsmodels / preb1", times["statsmodels"] / preb1, ">=", 5000)
    report("slowest scheme / preb1", max(times[name] for name in SCHEMES) / preb1, "<=", 2.5)
    if "lme4" in times:
        for name, target in {"preb1": 180, "cluster": 20, "permutation": 20}.items():
            report(f"lme4::refit / {name}", times["lme4"] / times[name], ">=", target)
        report("nlme / spatial fit", times["nlme"] / times["spatial fit"], ">=", 5)
        report("nlme / spatial parametric", times["nlme"] / times["spatial parametric"], ">=", 150)


def whole_runs(fit: rainattr.Fit, source: str, times: dict[str, float]) -> None:
    command = [sys.executable, "-m", "rainattr", "analyse", source]
    analyse = partial(subprocess.run, check=True, capture_output=True)
    commands = {"both": command, "bootstrap": [*command, "--rerandomisations", "0"]}
    commands["longer"] = [*commands["bootstrap"], "--bootstrap", "60000"]
    runs = {name: (partial(analyse, words), 1) for name, words in commands.items()}
    with one_thread():
        both, alone, longer, *floor_times = best_times(runs | floors(fit)).values()
    each = (longer - alone) / 50_000  # The difference leaves out starting Python and loading.
    report(f"preb1 by the command ({1e6 * each:.0f} us) / floor", each / min(floor_times), "<=", 4)
    report(
        f"analyse, bootstrap alone ({alone:.2f} s) / statsmodels",
        alone / times["statsmodels"],
        "<=",
        5,
    )
    report(f"analyse {source} ({both:.2f} s) / bootstrap alone", both / alone, "<=", 2)
    wild = DRAWS * times["wild bootstrap"]
    report(
        f"wild bootstrap ({wild:.3f} s) / the rest of its command", wild / (alone - wild), "<=", 0.1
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

    print("\nOne block of 50,000 days against one of 5,000: time, and memory, for each day")
    short, long = (scaling.one_block(days) for days in (5000, 50_000))
    for name in short:
        seconds, peak = (
            after / before / 10 for before, after in zip(short[name], long[name], strict=True)
        )
        print(f"  {name:<28}{seconds:>6.2f}{peak:>6.2f}, of {long[name][1] / 1e6:,.0f} MB")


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
