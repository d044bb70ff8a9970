"""Load a trial: one of the two that are built in, or a user's own."""

from rainattr.errors import InputError
from rainattr.files import book_root
from rainattr.trials import oman
from rainattr.trials.reading import Source, TableLike, read_table
from rainattr.trials.spec import Spec, SpecLike, as_spec
from rainattr.trials.trial import Trial, make_trial


def load(source: TableLike, spec: SpecLike | None = None) -> Trial:
    """Read a table of gauge-days, and check it against its spec.

    Parameters
    ----------
    source
        "oman" for the real trial, "simulated" for a generated one of the same shape, the path of
        a CSV, TSV, Excel or Parquet file, or a DataFrame.
    spec
        The path of a TOML file, a dictionary with the same keys, or a `Spec`. For "oman" and
        "simulated" it defaults to the paper's model.

    Returns
    -------
    Trial

    Raises
    ------
    InputError
        If the table or the spec is wrong or ambiguous. The message names the cause and the cure.

    Examples
    --------
    >>> import rainattr
    >>> trial = rainattr.load("simulated")
    >>> trial.is_simulated, len(trial.days)
    (True, 740)
    """
    if isinstance(source, str) and source in ("oman", "simulated"):
        checked = built_in_spec() if spec is None else as_spec(spec)
        return make_trial(_built_in(source), checked)
    if spec is None:
        raise InputError(
            "only 'oman' and 'simulated' have a built-in spec. For a table of your own, give a "
            "spec that names its rain, day and exposures."
        )
    checked = as_spec(spec)
    return make_trial(read_table(source, checked, [checked.rain, checked.day]), checked)


def built_in_spec() -> Spec:
    """The paper's model."""
    return Spec.read(book_root() / "data" / "oman.toml")


def _built_in(name: str) -> Source:
    if name == "oman":
        table, devices = oman.read()
    else:
        from rainattr.trials import simulated

        table, devices = simulated.generate()
    return Source(table, name, devices=devices, is_simulated=name == "simulated")
