"""The command line. Each command imports what it needs, so that `--help` is instant."""

import io
import secrets
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import rainattr
from rainattr import resources
from rainattr.errors import InputError, count, quoted, warn

app = typer.Typer(
    help="How much rain did a rainfall enhancement trial add?",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[str, Argument(help="oman, tasmania, clouds, simulated, or the path of a table.")]
SpecFile = Annotated[
    Path | None, Option(metavar="FILE", help="The model, in TOML. A table of your own needs one.")
]
Scheme = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="preb1 (default), preb0, preb2, reb0, reb1, reb2, mreb1, cluster or parametric.",
    ),
]
BlockDesign = Annotated[str, Option(metavar="pairs|balanced", help="Blocks of 2 days, or of 10.")]
Level = Annotated[float, Option(help="The confidence level.")]
Seed = Annotated[int, Option(metavar="N", help="Equal seeds give equal results.")]
Jobs = Annotated[int, Option(metavar="N", help="Processes to use; -1 is one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Checkpoint = Annotated[
    Path | None, Option(metavar="DIR", help="Keep finished work here, and resume from it.")
]
Force = Annotated[bool, Option("--force", help="Replace a file that this command did not write.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]


@app.command()
def fetch() -> None:
    """Download and check the Oman data, and the two older trials."""
    from rainattr.trials import loading
    from rainattr.trials.built_in import cloud_seeding

    print(f"The Oman data are in {loading.fetch('oman')}")
    for name in cloud_seeding.FILES:
        try:
            print(f"The {name} data are in {loading.fetch(name)}")
        except InputError as error:
            warn([str(error)])


# Typer has no type for a repeated pair, so `-p` is read from what it leaves over.
@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[OPTIONS] [-p NAME VALUE]...",
)
def build(
    context: typer.Context,
    out: Annotated[Path, Option(metavar="DIR", help="The site goes to DIR/html.")] = Path("_build"),
    data: Annotated[
        str | None, Option(metavar="oman|simulated", help="The trial to execute on.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Shrink the replicate counts.")] = False,
    stored: Annotated[bool, Option("--stored", help="Execute nothing.")] = False,
    fresh: Annotated[bool, Option("--fresh", help="Reuse no earlier run.")] = False,
    update: Annotated[bool, Option("--update", help="Rewrite the stored notebooks.")] = False,
    pdf: Annotated[bool, Option("--pdf", help="Also print the book as one PDF.")] = False,
    only: Annotated[
        list[str] | None, Option(metavar="CHAPTER", help="Execute only this chapter.")
    ] = None,
) -> None:
    """Execute the notebooks and build the site. -p sets a notebook parameter."""
    from rainattr.publish.build import build

    index = build(
        out,
        data=data,
        quick=quick,
        stored=stored,
        fresh=fresh,
        update=update,
        pdf=pdf,
        only=only or [],
        parameters=_parameters(context.args),
    )
    print(f"The site is at {index}")


@app.command()
def init(folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Write an editable copy of the book."""
    from rainattr.publish.copies import init

    init(folder)
    print(f"The book is in {folder}. Run `rainattr build` there.")


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[OPTIONS] [JUPYTERLAB'S OPTIONS]",
)
def lab(
    context: typer.Context,
    folder: Annotated[Path, Option(metavar="DIR", help="Where the copy is kept.")] = Path("lab"),
) -> None:
    """Open a working copy of the chapters in JupyterLab. Your edits to it are kept."""
    from rainattr.publish.copies import open_lab

    open_lab(folder, context.args)


@app.command("analyze", hidden=True)
@app.command()
def analyse(
    source: Source,
    spec: SpecFile = None,
    bootstrap: Annotated[
        int | None,
        Option(
            metavar="B",
            help="Replicates for the paper's interval: 10,000, or 200 with [spatial]; 0 for none.",
        ),
    ] = None,
    scheme: Scheme = None,
    permutations: Annotated[int, Option(metavar="P", help="Shuffles of the switches.")] = 0,
    permute: Annotated[
        str | None, Option(metavar="HOW", help="within-day, between-days, both or gauge-days.")
    ] = None,
    rerandomisations: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Shuffles for the answer's interval: 2,000 if the spec has [randomisation] and B "
            "is not 0. With 0, the schedule is not used.",
        ),
    ] = None,
    level: Level = 0.95,
    by: Annotated[
        str | None,
        Option(
            metavar="WHAT",
            help="Also give the gain by a column, device, distance, offset or surroundings.",
        ),
    ] = None,
    show_all: Annotated[
        bool, Option("--all", help="Also print every estimator and statistic.")
    ] = False,
    report: Annotated[
        Path | None, Option(metavar="DIR", help="Write an HTML report, with JSON and CSV, here.")
    ] = None,
    seed: Seed = 1,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
    as_json: AsJson = False,
) -> None:
    """Say how much rain one trial added, and how sure that is."""
    outputs = []
    if report is not None:
        from rainattr.report import FILES
        from rainattr.report.writing import check_folder, write_report

        outputs = [report / name for name in FILES]
    settings = _safe_spec(spec, [source], *outputs, checkpoint=checkpoint)
    if report is not None:
        check_folder(report)
    analysis = rainattr.analyse(
        source,
        settings,
        bootstrap=bootstrap,
        scheme=scheme,
        permutations=permutations,
        permute=permute,
        rerandomisations=rerandomisations,
        by=by,
        level=level,
        **_where(seed, jobs, scheduler, checkpoint),
    )
    if show_all or as_json:
        warn(map(str, analysis.cautions))
    _print(analysis, as_json)
    if show_all and not as_json:
        print(f"\n{analysis.tables()}")
    if report is not None:
        print(f"The report is at {write_report(analysis, report)}", file=sys.stderr)


@app.command()
def simulate(
    source: Source,
    spec: SpecFile = None,
    datasets: Annotated[int, Option(metavar="M", help="Simulated data sets.")] = 500,
    bootstrap: Annotated[int, Option(metavar="B", help="Replicates in each. 0 means none.")] = 1000,
    scheme: Scheme = None,
    level: Level = 0.95,
    seed: Seed = 1,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
    as_json: AsJson = False,
) -> None:
    """Run the simulation study on a trial's design."""
    fit = rainattr.fit(rainattr.load(source, _safe_spec(spec, [source], checkpoint=checkpoint)))
    where = _where(seed, jobs, scheduler, checkpoint)
    study = rainattr.simulate(fit, datasets, bootstrap, scheme=scheme, level=level, **where)
    _print(study, as_json)


@app.command()
def plan(
    source: Source,
    days: Annotated[str, Option(metavar="N,N,...", help="The lengths to try, dry days included.")],
    gain: Annotated[float, Option(metavar="PERCENT", help="The gain, or loss, at targets.")],
    spec: SpecFile = None,
    design: BlockDesign = "pairs",
    datasets: Annotated[int, Option(metavar="M", help="Simulated trials of each length.")] = 1000,
    level: Level = 0.95,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the power curve: .png, .svg or .pdf.")
    ] = None,
    force: Force = False,
    seed: Seed = 1,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
    as_json: AsJson = False,
) -> None:
    """Find the chance of detecting a gain in trials of several lengths."""
    from rainattr.files import protect_others, write_atomically, writing

    try:
        lengths = [int(length) for length in days.split(",")]
    except ValueError:
        raise InputError(
            f"--days takes whole numbers, such as 100,200,400, not {days!r}."
        ) from None
    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw {plot}. End its name with .png, .svg or .pdf.")
    settings = _safe_spec(spec, [source], plot, checkpoint=checkpoint)
    title = "A power curve from rainattr plan"  # It is stored in the file, which is known by it.
    if plot is not None and not force:
        protect_others(plot, lambda earlier: title.encode() in earlier)
    options = {"n_datasets": datasets, "level": level, **_where(seed, jobs, scheduler, checkpoint)}
    power = rainattr.plan(source, gain=gain, days=lengths, spec=settings, design=design, **options)
    _print(power, as_json)
    if plot is not None:
        rainattr.plots.use_style()
        figure: Any = rainattr.plots.power_curve(power).figure
        picture = io.BytesIO()
        figure.savefig(picture, format=plot.suffix[1:].lower(), metadata={"Title": title})
        with writing(plot):
            write_atomically(plot, picture.getvalue())


@app.command()
def schedule(
    devices: Annotated[str, Option(metavar="A,B,...", help="The devices' names.")],
    start: Annotated[str, Option(metavar="DATE", help="The first day, as 2027-06-30.")],
    days: Annotated[int, Option(metavar="N", help="The trial's length: an even number.")],
    out: Annotated[Path, Option(metavar="FILE", help="A new .csv, .tsv or .parquet file.")],
    design: BlockDesign = "pairs",
    seed: Annotated[
        int | None, Option(metavar="N", help="Without it, one is picked and printed.")
    ] = None,
) -> None:
    """Draw which devices are on, on each day of a new trial."""
    from rainattr.files import is_taken
    from rainattr.tables.writing import write_table

    if is_taken(out):
        raise InputError(
            f"{out} exists, and may be the only record of a trial's schedule. "
            "Choose another name, or delete it first."
        )
    names, seed = devices.split(","), secrets.randbits(32) if seed is None else seed
    write_table(rainattr.draw_schedule(names, start, days, design=design, rng=seed), out)
    print(f"Wrote {days:,} days for {count(len(names), 'device')} to {out}, with --seed {seed}")


@app.command()
def corridors(
    gauge_days: Annotated[Path, Argument(help="Gauge positions, winds and switches, by day.")],
    devices: Annotated[Path, Argument(help="Each device's name and position.")],
    spec: Annotated[Path, Option(metavar="FILE", help="A spec with [corridors].")],
    out: Annotated[Path, Option(metavar="FILE", help="The table to write.")],
    force: Force = False,
) -> None:
    """Add corridor, target and role columns to a table."""
    from rainattr.tables.writing import write_table

    settings = _safe_spec(spec, [gauge_days, devices], out)
    table = rainattr.add_corridors(gauge_days, devices, settings)
    write_table(table, out, settings.decimal, force=force)
    print(f"Wrote {len(table):,} rows to {out}")


homework = typer.Typer(
    help="Set and mark homework, on a simulated trial for each student.", no_args_is_help=True
)
app.add_typer(homework, name="homework")


@homework.command("set")
def set_homework(
    class_list: Annotated[Path, Argument(help="A table with a column of students' ids.")],
    week: Annotated[int, Option(metavar="1|2|3", help="The week of the three-week unit.")],
    out: Annotated[Path, Option(metavar="DIR", help="This homework's own folder.")],
    column: Annotated[
        str | None, Option(metavar="NAME", help="The ids' header, if it is not a usual one.")
    ] = None,
) -> None:
    """Write a notebook for each student in a class list."""
    from rainattr.publish.homework.folder import HAND_OUT, HANDED_IN
    from rainattr.publish.homework.setting import set_homework

    students = set_homework(class_list, week, out, column)
    print(f"{out / HAND_OUT} has {count(len(students), 'notebook')}, for {quoted(students, 3)}.")
    print(f"Put what they hand in under {out / HANDED_IN}, and run `rainattr homework mark`.")


@homework.command("mark")
def mark_homework(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder that `set` wrote.")],
    run: Annotated[
        bool, Option("--run", help="Where answers are not recorded, run the code. No sandbox!")
    ] = False,
    timeout: Annotated[
        int, Option(metavar="SECONDS", help="With --run, the longest a statement may take.")
    ] = 60,
) -> None:
    """Mark the answers that the notebooks record, and write the feedback."""
    from rainattr.publish.homework.folder import FEEDBACK, MARKS
    from rainattr.publish.homework.marking import mark_homework

    marks = mark_homework(folder, run, timeout)
    for student, note in marks.loc[marks["note"] != "", ["id", "note"]].to_numpy():
        print(f"{student}: {note}")
    print(f"The marks of {count(len(marks), 'student')} are in {folder / MARKS}")
    print(f"Their feedback is in {folder / FEEDBACK}")


def _parameters(words: list[str]) -> dict[str, str]:
    for flag in words[::3]:
        if flag != "-p":
            raise InputError(f"build has no option {flag}. See rainattr build --help.")
    if len(words) % 3:
        raise InputError("-p takes a name and a value, such as: -p seed 7")
    return dict(zip(words[1::3], words[2::3], strict=True))


def _safe_spec(
    path: Path | None, tables: list[Any], *outputs: Path | None, checkpoint: Path | None = None
) -> Any:
    """The spec, if one is given, once it is sure that no output would replace an input."""
    from rainattr.files import protect_inputs
    from rainattr.inference.checkpoint import checkpoint_files

    spec = rainattr.Spec.read(path) if path else None
    joined = [other.path for other in spec.files] if spec else []
    protect_inputs([*outputs, *checkpoint_files(checkpoint)], [*tables, path, *joined])
    return spec


def _where(seed: int, jobs: int, scheduler: str | None, checkpoint: Path | None) -> dict[str, Any]:
    return {"rng": seed, "jobs": jobs, "scheduler": scheduler, "checkpoint": checkpoint}


def _print(result: Any, as_json: bool) -> None:
    from rainattr.result_formats import to_json

    print(to_json(result) if as_json else result)


def main() -> None:
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="backslashreplace")  # Any locale can print any name.
    # `kill` then stops the workers and kernels too, as Ctrl-C does.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with resources.memory_guard():
            app(prog_name="rainattr")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"Error: {where}{error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
