"""The report's sentences, in Markdown. Whatever comes from a user passes through `plain`."""

import re
import shlex
from importlib.metadata import version
from math import isfinite
from textwrap import indent

import numpy as np

from rainattr.errors import count
from rainattr.fitting import Fit, Model
from rainattr.inference.analysis import Analysis
from rainattr.inference.bootstrap import Bootstrap
from rainattr.inference.cautions import Caution, small_trial
from rainattr.inference.monte_carlo import has_thin_tail, tails
from rainattr.inference.permutation import Permutation
from rainattr.inference.rerandomisation import Rerandomisation
from rainattr.publish.report_page import CSV, JSON, SPEC, tables


def plain(text: str) -> str:
    """Text that Markdown shows as it stands."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", " ".join(text.split()))


def answer(analysis: Analysis) -> str:
    """The result, for a reader who will read nothing else."""
    theta = analysis.fit.attribution().at["tho", "percent_of_natural"]
    where = "targets" if analysis.fit.design.targets_only else "targets and controls together"
    passages = [
        f"The estimate is **{abs(theta):.1f}% {'more' if theta >= 0 else 'less'} rain** than "
        f"would have fallen without treatment, over the wet readings of {where}.",
        _interval(analysis),
    ]
    if analysis.rerandomisation:
        passages.append(_by_the_schedule(analysis.rerandomisation))
    passages += map(_caution, filter(None, [analysis.disagreement, small_trial(analysis.fit)]))
    if analysis.permutation:
        levelled = analysis.bootstrap or analysis.rerandomisation
        passages.append(_shuffles(analysis.permutation, levelled.level if levelled else 0.95))
    return "\n\n".join(passages)


def meaning(analysis: Analysis) -> str:
    """What the headline counts, and what it amounts to."""
    fit, counts = analysis.fit, analysis.fit.counts
    rows = fit.gauge_days("tho")
    targets = rows[rows["role"] == "Target"]
    observed = (targets if fit.design.targets_only else rows)["rain"].sum()
    extra = rows["attribution"].sum()
    text = (
        "A *gauge-day* is one reading: a row of the table. It is a *target* if it was exposed to "
        "the treatment, and a *control* if it is comparable but was not. The estimate compares "
        f"{count(counts['n_target'], 'wet target')} with "
        f"{count(counts['n_control'], 'wet control')}, on {count(counts['n_days'], 'day')} "
        f"(the column “{plain(fit.trial.spec.day)}”).\n\n"
        f"The readings that it counts add up to {_rain(observed, fit)}. Without treatment they "
        f"would have been an estimated {_rain(abs(extra), fit)} "
        f"{'lower' if extra >= 0 else 'higher'}. These are sums over readings, not a depth of "
        "rain at one place or a volume of water."
    )
    if len(targets) < len(rows) and not fit.design.targets_only:
        change = 100 * extra / targets["natural_rain"].sum()
        text += f" Controls gain nothing, so over the targets alone the change is {_pc(change)}."
    return text


def caveats(analysis: Analysis) -> str:
    """A list of the limits that apply to this analysis."""
    fit, boot = analysis.fit, analysis.bootstrap
    points = [
        _dry_readings(fit),
        "**The estimate rests on a model.** Any difference between targets and controls that the "
        "covariates do not explain is credited to the treatment."
        + (
            ""
            if analysis.permutation or analysis.rerandomisation
            else " The schedule was not shuffled to check this."
        ),
        _other_estimators(analysis),
        *(_caution(caution) for caution in analysis.cautions if caution != small_trial(fit)),
    ]
    if boot and boot.scheme != "cluster" and not fit.downwind.spatial and has_shared_days(fit):
        points.append(
            "**The bootstrap ignores how close the gauges are.** If neighbours catch the same "
            "showers, its interval may be too narrow."
        )
    return "\n".join(f"- {point}" for point in points)


def warnings(analysis: Analysis) -> str:
    listed = (f"- {plain(text[:1].upper() + text[1:])}" for text in analysis.faults)
    return "\n".join(listed) or "The analysis gave no other warnings."


def has_shared_days(fit: Fit) -> bool:
    return bool(fit.design.sizes.max() > 1)


def resampling(boot: Bootstrap | None) -> str:
    if boot is None:
        return "The bootstrap was not run, so these have no intervals."
    error = boot.monte_carlo_error().loc["tho", ["low", "high"]].max()
    return (
        f"Each interval holds the middle {100 * boot.level:g}% of {boot.n_resamples:,} replicates "
        f"of the `{boot.scheme}` bootstrap, and p is the share of replicates at or below 0. "
    ) + _error_of_ends("tho", error)


def rerandomising(shuffles: Rerandomisation) -> str:
    tried = f"{shuffles.n_resamples:,} schedules"
    error = shuffles.monte_carlo_error().loc["model", ["low", "high"]].max(skipna=False)
    return (
        "Suppose that treatment multiplies the rain at every target by the same amount: the "
        "*gain*. With the right gain taken out, the real schedule should look like any other that "
        "could have been drawn. Each interval holds the gains for which it does, among "
        f"{'all ' * shuffles.exact}{tried} made by swapping days within "
        f"{count(shuffles.blocks, 'block')}. That is valid as far as the blocks mirror how the "
        "schedule was drawn. "
    ) + ("There is no Monte Carlo error." if shuffles.exact else _error_of_ends("model", error))


def shuffling(test: Permutation) -> str:
    error = test.monte_carlo_error().at["tho", "p_value"]
    return (
        f"The on/off schedule was shuffled {test.n_resamples:,} times (`{test.permute}`), with the "
        "rain held fixed, and each estimate was made again. p is the share of schedules, the real "
        "one included, that give at least the real estimate. It is valid as far as the shuffle "
        "mirrors how the trial was randomised. For `tho` its Monte Carlo error is "
        f"{tables.significant(error, 2)}."
    )


def model(stage: Model) -> str:
    """The rows and the variances of one stage."""
    text = (
        f"It is fitted to {count(len(stage.index), 'wet gauge-day')} on "
        f"{count(len(stage.days), 'day')}. The variance of log rain is "
        f"{stage.day_variance:.3f} between days, and {stage.error_variance:.3f} for the rest."
    )
    if (spatial := stage.spatial) and spatial["nugget"] == 1:
        text += " No correlation was found between nearby gauges."
    elif spatial:
        text += (
            " Within a day, nearby gauges are correlated: the range is "
            f"{tables.significant(spatial['range_km'], 3)} km, and the nugget, the share of "
            f"that variance which no neighbour shares, is {spatial['nugget']:.2f}."
        )
    return text


def repeating(analysis: Analysis) -> str:
    spec = analysis.fit.trial.spec.to_toml()
    return (
        f"rainattr {version('rainattr')} made this report. With the table and `{SPEC}` in the "
        f"current folder, this command makes it again:\n\n{indent(command(analysis), '    ')}\n\n"
        f"Beside this page, `{JSON}` has the results in full, and `{CSV}` has the attribution of "
        f"each wet gauge-day. `{SPEC}` is the spec, which defines the model:\n\n"
        + indent(spec, "    ")
    )


def command(analysis: Analysis) -> str:
    boot, test, name = analysis.bootstrap, analysis.permutation, analysis.fit.trial.name
    name = f"./{name}" if name.startswith("-") else name
    # Windows' command prompt knows only double quotes.
    source = f'"{name}"' if " " in name and not re.search(r'["$`\\!]', name) else shlex.quote(name)
    options = [f"--spec {SPEC}", f"--bootstrap {boot.n_resamples if boot else 0}"]
    if boot:
        options.append(f"--scheme {boot.scheme}")
    if test:
        options.append(f"--permutations {test.n_resamples} --permute {test.permute}")
    shuffles = analysis.rerandomisation
    if analysis.fit.trial.spec.randomisation and not analysis.not_run:
        options.append(f"--rerandomisations {shuffles.n_resamples if shuffles else 0}")
    if levelled := boot or shuffles:
        options.append(f"--level {levelled.level}")
    if seeded := boot or test or shuffles:
        options.append(f"--seed {seeded.seed}")
    return f"rainattr analyse {source} {' '.join(options)} --report repeated"


def _interval(analysis: Analysis) -> str:
    if (boot := analysis.bootstrap) is None:
        if analysis.rerandomisation:
            return "The bootstrap was not run, so that estimate has no interval of its own."
        return (
            "**No interval was computed,** so this report does not say how precise the estimate "
            "is. Do not rely on it alone."
        )
    low, high = boot.summary().loc["tho", ["low", "high"]]
    span = (
        f"The {100 * boot.level:g}% interval runs from **{_pc(low)} to {_pc(high)}**, by the "
        "bootstrap."
    )
    if has_thin_tail(tails(boot.level)[0], boot.n_resamples):
        return f"{span} It comes from too few replicates to draw a conclusion."
    if low <= 0 <= high:
        return (
            f"{span} It includes 0, so it does not show that the treatment changed the rain. Nor "
            "does it show that there was no effect."
        )
    side, change = ("above", "a gain") if low > 0 else ("below", "a loss")
    if boot.understated:
        return (
            f"{span} It lies {side} 0, but **the model understates its error,** so the interval "
            "is likely to be too narrow."
        )
    if analysis.disagreement or small_trial(analysis.fit):
        return f"{span} It lies {side} 0, but that alone does not establish {change}."
    return f"{span} It lies {side} 0: if the model is right, this is evidence of {change} in rain."


def _by_the_schedule(shuffles: Rerandomisation) -> str:
    estimate, low, high = shuffles.summary("percent_of_natural").loc["model"]
    found = f"gives **{_pc(estimate)}**" if isfinite(estimate) else "gives no estimate"
    span = {
        (True, True): f"runs from **{_pc(low)} to {_pc(high)}**",
        (True, False): f"runs up from **{_pc(low)}**, with no upper bound",
        (False, True): f"runs up to **{_pc(high)}**, with no lower bound",
        (False, False): "is unbounded" if low < high else "is empty",
    }[isfinite(low), isfinite(high)]
    side = "lies above" if low > 0 else "lies below" if high < 0 else "includes"
    return (
        "*Rerandomisation* compares the real on/off schedule with others that could have been "
        f"drawn. It {found}, and its {100 * shuffles.level:g}% interval {span}."
    ) + (f" That {side} 0." if low <= high else "")


def _caution(caution: Caution) -> str:
    return f"**{plain(caution.doubt)}** {plain(caution.detail)}"


def _error_of_ends(name: str, error: float) -> str:
    if not isfinite(error):
        return f"For `{name}`, this run can't tell the Monte Carlo error of an interval's end."
    return (
        f"For `{name}`, the Monte Carlo error of an interval's end is up to {error:.2f} percentage "
        "points."
    )


def _shuffles(test: Permutation, level: float) -> str:
    p, alpha = test.summary().at["tho", "p_value"], round(1 - level, 12)
    if 1 / (1 + test.n_resamples) > alpha:
        verdict = "had too few shuffles to find a gain"
    else:
        verdict = "finds a gain" if p <= alpha else "does not find a gain"
    return (
        f"A permutation test makes the estimate again under shuffled schedules. At the "
        f"{100 * alpha:g}% level, it {verdict} (one-sided p = {tables.significant(p, 2)})."
    )


def _dry_readings(fit: Fit) -> str:
    wet = tables.roles(fit.trial)["Wet, %"].reindex(["Target", "Control"]).dropna()
    if (wet == 100).all():
        return (
            "**It is about how much rain falls.** No target or control was dry, so the table "
            "says nothing of whether treatment can start rain."
        )
    shares = " and ".join(f"{share:.1f}% of {role.lower()}s" for role, share in wet.items())
    return (
        "**Dry readings are left out.** The estimate takes for granted that treatment does not "
        f"change whether it rains. Here {shares} were wet."
    )


def _other_estimators(analysis: Analysis) -> str:
    thetas = analysis.fit.attribution()["percent_of_natural"]
    span = " to ".join(dict.fromkeys([_pc(thetas.min()), _pc(thetas.max())]))
    text = (
        f"**There is more than one method.** The headline is from the estimator `tho`. The "
        f"{len(thetas)} estimators below give {span}."
    )
    if analysis.bootstrap:
        ends = analysis.bootstrap.summary()
        ends = ends.fillna({"high": np.inf}).dropna()  # An estimator's cap hides an end.
        side = np.sign(ends["low"]) + np.sign(ends["high"])
        if others := [f"`{name}`" for name in side.index[side != side["tho"]]]:
            text += f" With {' or '.join(others)}, the interval gives another verdict."
    return text


def _pc(value: float) -> str:
    return f"{value:+,.1f}%".replace("-", "−")


def _rain(amount: float, fit: Fit) -> str:
    return f"{tables.significant(amount, 3)} {plain(fit.trial.spec.unit or 'units')}"
