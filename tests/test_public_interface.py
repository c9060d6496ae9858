"""The public names and signatures are pinned: programs written against them must keep working.

After adding to the interface, run this file to rewrite the pin; its diff must only add.
"""

import ast
import graphlib
import inspect
import json
import re
from pathlib import Path

from support import DATA

import sktime_transformed
from sktime_transformed import theory

PIN = DATA / "public_interface.json"

# Each layer may import from those before it only.
LAYERS = [
    *(
        "_types",
        "_time_units",
        "_copying",
        "_records",
        "exceptions",
        "_failures",
        "_limits",
        "_parameter",
        "_kernels",
        "_compiling",
    ),
    *("_tuning", "_maps", "_distributions", "_cores", "_models", "_fitting", "_auto", "theory"),
    *("_reports", "_data", "_storage", "_engine", "_sktime", "_tables"),
]
PACKAGE = Path(sktime_transformed.__file__).parent


def signature_of(value):
    if not inspect.isfunction(value):
        return ""
    signature = inspect.signature(value)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def public_interface():
    names = {}
    for module, prefix in ((sktime_transformed, ""), (theory, "theory.")):
        for name in module.__all__:
            value = getattr(module, name)
            names[prefix + name] = signature_of(value.__init__ if inspect.isclass(value) else value)
            # skpro copies its own methods into a distribution's class.
            owners = () if name == "ForecastDistribution" else getattr(value, "__mro__", ())
            for owner in reversed(owners):
                if owner.__module__.startswith("sktime_transformed"):
                    members = [member for member in vars(owner) if not member.startswith("_")]
                    names |= {
                        f"{prefix}{name}.{m}": signature_of(getattr(value, m)) for m in members
                    }
    return names


def test_names_and_signatures_are_as_pinned():
    assert public_interface() == json.loads(PIN.read_text())


def imports_by_module():
    """The package's own modules that each one imports, for type checking too."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        found[parts] = {
            (*parts[: -node.level], *filter(None, (node.module or node.names[0].name).split(".")))
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level
        }
    return found


def test_imports_point_downwards_and_form_no_cycle():
    imports = imports_by_module()
    graphlib.TopologicalSorter(imports).prepare()
    for module, imported in imports.items():
        if module[0] in LAYERS:
            allowed = LAYERS[: LAYERS.index(module[0]) + 1]
            assert {other[0] for other in imported} <= set(allowed), module


def test_the_lower_layers_know_no_pandas():
    for layer in LAYERS[: LAYERS.index("_data")]:
        for path in (PACKAGE / layer).rglob("*.py"):
            source = path.read_text("utf-8")
            assert not re.search(r"^\s*(import|from) (pandas|sktime|skpro)\b", source, re.M), path


if __name__ == "__main__":
    PIN.write_text(json.dumps(public_interface(), indent=0, sort_keys=True) + "\n")
