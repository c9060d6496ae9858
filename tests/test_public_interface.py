"""The public names and signatures are pinned: programs written against them must keep working.

After adding to the interface, run this file to rewrite the pin; its diff must only add.
"""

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
        "_copying",
        "_records",
        "exceptions",
        "_limits",
        "_parameter",
        "_kernels",
        "_laws",
        "_maps",
        "_latent",
    ),
    *(
        "_prediction",
        "_models",
        "_estimation",
        "theory",
        "_reports",
        "_data",
        "_storage",
        "_estimators",
    ),
]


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
            for owner in reversed(getattr(value, "__mro__", ())):
                if owner.__module__.startswith("sktime_transformed"):
                    members = [member for member in vars(owner) if not member.startswith("_")]
                    names |= {
                        f"{prefix}{name}.{m}": signature_of(getattr(value, m)) for m in members
                    }
    return names


def test_names_and_signatures_are_as_pinned():
    assert public_interface() == json.loads(PIN.read_text())


def test_imports_point_downwards():
    package = Path(sktime_transformed.__file__).parent
    for path in package.glob("*/*.py"):
        source, rank = path.read_text("utf-8"), LAYERS.index(path.parent.name)
        assert set(re.findall(r"from \.\.(\w+)", source)) <= set(LAYERS[:rank]), path
        if rank < LAYERS.index("_data"):
            assert not re.search(r"^\s*(import|from) (pandas|sktime|skpro)\b", source, re.M), path


if __name__ == "__main__":
    PIN.write_text(json.dumps(public_interface(), indent=0, sort_keys=True) + "\n")
