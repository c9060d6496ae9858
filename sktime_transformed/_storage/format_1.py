"""Loading format 1, which pickled the private classes of its day by path and attribute.

Once such a file is loaded, an import hook stands in for the modules that have since gone. Their
objects, like those of any class that kept its path, are read only as bags of attributes and built
again by kind.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from .._records import CLASSES
from .retired import build

_PACKAGE = "sktime_transformed"

# By module and class, the kind that an object becomes, and the attributes that keep their names.
_RECORDS = {
    "_data.calendar": {
        "IntegerCalendar": ("integer_calendar", "origin step"),
        "PeriodCalendar": ("period_calendar", "origin"),
        "ElapsedCalendar": ("elapsed_calendar", "origin step"),
        "OffsetCalendar": ("offset_calendar", "origin offset zone"),
    },
    "_data.dataset": {
        "Layout": ("layout", "keys columns index_names is_series name mtype regressors")
    },
    "_data.track": {"Track": ("history", "calendar first start y X fault")},
    "_estimators.fleet": {"Fleet": ("panel", "layout models failures")},
    "_latent.families": {
        "Lognormal": ("lognormal_innovations", ""),
        "Gamma": ("gamma_innovations", ""),
        "StudentT": ("t_innovations", ""),
        "JohnsonSU": ("johnsonsu_innovations", ""),
    },
    "_latent.gaussian": {
        "GaussianLatent": (
            "gaussian_fit",
            "core coefs beta spread variance loglik nobs converged angles inflation",
        )
    },
    "_latent.gaussian_core": {
        "GaussianCore": ("gaussian_core", "structure conditional unit_variance quick")
    },
    "_latent.innovation": {
        "InnovationLatent": (
            "non_gaussian_fit",
            "core coefs beta spread scale shapes loglik nobs converged angles gaussian_loglik "
            "inflation",
        ),
        "OneInnovation": ("one_innovation", "family shapes origin scale tails"),
    },
    "_latent.innovation_core": {
        "InnovationCore": ("non_gaussian_core", "structure family threshold")
    },
    "_latent.structure": {"Structure": ("structure", "order seasonal_order mean drift fourier")},
    "_laws.base": {
        "Tails": ("tails", "moment_limit rates"),
        "Normal": ("normal", "centre spread"),
        "Shifted": ("shifted", "shift"),
        "Stacked": ("stacked", "parts tails"),
    },
    "_laws.tabulated": {"Tabulated": ("tabulated", "centre scores lowest tails")},
    "_maps.arcsinh": {"InverseHyperbolicSineMap": ("arcsinh_map", "lmbda free bounds pivot")},
    "_maps.base": {"IdentityMap": ("identity_map", "")},
    "_maps.johnson": {
        "JohnsonMap": ("johnson_map", "family by_moments bounds gamma delta xi lmbda upper")
    },
    "_maps.marginal": {
        "MarginalMap": ("marginal_map", "distribution fixed regressors values free centres")
    },
    "_maps.power": {
        "BoxCoxMap": ("box_cox_map", "lmbda bounds pivot shift"),
        "JohnDraperMap": ("john_draper_map", "lmbda bounds pivot scale"),
        "YeoJohnsonMap": ("yeo_johnson_map", "lmbda bounds pivot scale"),
    },
    "_models.differenced": {"DifferencedModel": ("differenced_model", "inner delta y X notes")},
    "_models.pool": {"Pool": ("pool", "y X notes"), "Entry": ("candidate", "")},
    "_models.transformed": {
        "TransformedModel": ("transformed_model", "map latent y X free loglik n_fitted floor notes")
    },
    "_prediction.back_transformed": {"BackTransformed": ("back_transformed", "latent map floor")},
    "_prediction.mixture": {"Mixture": ("mixture", "parts weights")},
}
# These held public classes only.
_PUBLIC_MODULES = [
    "_parameter",
    *(f"_estimators.{name}" for name in ("auto", "composite", "cores", "distribution")),
    *("_estimators.transformer_base", "_estimators.transformers"),
]
_RENAMED_ATTRIBUTES = {"_fleet": "_panel", "laws": "parts"}


def _tabulated(old: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """Return a `Tabulated`'s fields. Format 1 saved its source as partial calls of methods."""
    table, variances = old._make_table, old._make_variance
    owner = convert(table.func.__self__)
    if table.func.__name__ == "_sum_table":
        source = CLASSES["innovation_sums"](owner, *table.args, variances.__self__)
    else:
        source = CLASSES["level_paths"](owner, *table.args)
    return {"source": source, "means": old._mean}


def _pool(old: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """Return a pool's fields. Format 1's entries were (map, core, origin, aicc), members first."""
    maps, cores, origins, aiccs = zip(*(convert(list(entry)) for entry in old.entries), strict=True)
    specifications = map(CLASSES["specification"], maps, cores)
    rows = tuple(
        CLASSES["candidate"](specification, 0.0, origin)
        for specification, origin in zip(specifications, origins, strict=True)
    )
    numbers = np.arange(len(rows))
    lmbdas = np.array([getattr(map_, "lmbda", np.nan) for map_ in maps])
    return {
        "parts": [
            CLASSES["pool_part"](convert(m), 0, numbers[[i]]) for i, m in enumerate(old.members)
        ],
        "weights": np.r_[old.weights, np.zeros(len(rows) - len(old.weights))],
        "entries": CLASSES["pool_entries"](
            [CLASSES["table"](rows)], [numbers], lmbdas, np.array(aiccs), {}
        ),
    }


# The fields that are more than an attribute of the same name, by kind.
_CHANGED_FIELDS: dict[str, Callable[[Any, Callable[[Any], Any]], dict[str, Any]]] = {
    "panel": lambda old, convert: {"histories": convert(old.tracks)},
    "shifted": lambda old, convert: {"base": convert(old.law)},
    "tabulated": _tabulated,
    "pool": _pool,
}


class _Bag:
    """Takes whatever pickle gives an object: attributes, slots or a named tuple's items."""

    _items: tuple[Any, ...]

    def __new__(cls, *items: Any) -> "_Bag":
        bag = super().__new__(cls)
        bag._items = items
        return bag

    def __iter__(self) -> Any:
        return iter(self._items)

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state[1] if isinstance(state, tuple) else state)

    # Pickles name these methods, but never call them.
    def _sum_table(self) -> None: ...
    def _table(self) -> None: ...
    def _variances(self) -> None: ...


class _GoneModules(MetaPathFinder, Loader):
    """The import hook for modules that have gone. It is asked last, so hides no real file."""

    paths = frozenset(
        f"{_PACKAGE}.{path}"
        for module in (*_RECORDS, *_PUBLIC_MODULES)
        for path in (module, module.split(".")[0])
    )

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in self.paths else None

    def exec_module(self, module: ModuleType) -> None:
        package = importlib.import_module(_PACKAGE)
        vars(module).update({name: getattr(package, name) for name in package.__all__})
        for name in _RECORDS.get(module.__name__.removeprefix(f"{_PACKAGE}."), ()):
            setattr(module, name, type(name, (_Bag,), {"__module__": module.__name__}))


def stand_in_for_gone_modules() -> None:
    """Install the import hook. `_estimators`, the first module that format 1 asks for, calls it."""
    sys.meta_path.append(_GoneModules())


def version_of(state: dict[str, Any]) -> Any:
    """Return a state's format version, which format 1's forecast distributions did not carry."""
    return state.get("_format_version", 1 if "laws" in state else None)


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Return today's attributes for an estimator or forecast distribution saved in format 1."""
    built: dict[int, Any] = {}

    def convert(old: Any) -> Any:
        cls = type(old)
        if cls in (list, tuple):
            return cls(map(convert, old))
        if cls is dict:
            return {key: convert(value) for key, value in old.items()}
        module = cls.__module__.removeprefix(f"{_PACKAGE}.")
        if cls.__name__ not in _RECORDS.get(module, ()):
            return old
        if id(old) not in built:
            kind, names = _RECORDS[module][cls.__name__]
            fields = {
                name: convert(getattr(old, name)) for name in names.split() if hasattr(old, name)
            }
            if kind in _CHANGED_FIELDS:
                fields |= _CHANGED_FIELDS[kind](old, convert)
            built[id(old)] = build(kind, **fields)
        return built[id(old)]

    return {
        _RENAMED_ATTRIBUTES.get(name, name): convert(value)
        for name, value in state.items()
        if name != "_format_version"
    }
