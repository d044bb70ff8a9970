"""Attribution for rainfall enhancement trials."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rainattr.display import plots, show
    from rainattr.errors import InputError
    from rainattr.inference.bootstrapping import bootstrap
    from rainattr.inference.permutation import permutation_test
    from rainattr.inference.planning import plan
    from rainattr.inference.rerandomisation import rerandomise
    from rainattr.inference.simulation import simulate
    from rainattr.model.fitting import Fit, fit
    from rainattr.trials.corridors import add_corridors
    from rainattr.trials.fakes import fake_schedule
    from rainattr.trials.paper import published
    from rainattr.trials.sources import load
    from rainattr.trials.spec import Spec
    from rainattr.trials.trial import Trial

__all__ = [
    "Fit",
    "InputError",
    "Spec",
    "Trial",
    "add_corridors",
    "bootstrap",
    "fake_schedule",
    "fit",
    "load",
    "permutation_test",
    "plan",
    "plots",
    "published",
    "rerandomise",
    "show",
    "simulate",
]

# Each name is imported on first use, so that `rainattr --help` loads nothing heavy.
_HOMES = {
    "Fit": "model.fitting",
    "InputError": "errors",
    "Spec": "trials.spec",
    "Trial": "trials.trial",
    "add_corridors": "trials.corridors",
    "bootstrap": "inference.bootstrapping",
    "fake_schedule": "trials.fakes",
    "fit": "model.fitting",
    "load": "trials.sources",
    "permutation_test": "inference.permutation",
    "plan": "inference.planning",
    "published": "trials.paper",
    "rerandomise": "inference.rerandomisation",
    "simulate": "inference.simulation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"rainattr.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"rainattr.display.{name}")
    raise AttributeError(f"module 'rainattr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
