"""The one way in which tests reach into the package: to inject a failure, or to count calls.

Tests ask for the `internals` fixture and pass it the function itself, never its name or the module
that calls it. So a function can be renamed or moved without a test that quietly patches nothing.
"""

import inspect
import sys
from dataclasses import dataclass

import numpy as np

PACKAGE = "sktime_transformed"

# Compiled code cannot call a Python stand-in, so kernels go on calling one another.
COMPILED = (f"{PACKAGE}._kernels", f"{PACKAGE}._compiling.signatures")


@dataclass
class Call:
    """The arguments of a call in its signature's order, `self` included, and what it returned."""

    arguments: tuple
    result: object


def raise_singular(*_, **__):
    """Fail as numerical code does."""
    raise np.linalg.LinAlgError("Singular matrix")


def _bindings(target):
    """Return each (module or class, name) under which the package holds `target`."""
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name.startswith(PACKAGE) and not name.startswith(COMPILED)
    ]
    classes = [
        value
        for module in modules
        for value in vars(module).values()
        if inspect.isclass(value) and value.__module__ == module.__name__
    ]
    return [
        (owner, name)
        for owner in [*modules, *classes]
        for name, value in vars(owner).items()
        if value is target
    ]


class Internals:
    """Changes to the package that last for one test, and hold in this process only."""

    def __init__(self, monkeypatch):
        self._monkeypatch = monkeypatch

    def replace(self, target, substitute):
        """Put `substitute` wherever the package holds a function, a method or a shared object."""
        bindings = _bindings(target)
        assert bindings, f"The package does not hold {target!r}."
        for owner, name in bindings:
            self._monkeypatch.setattr(owner, name, substitute)

    def fail(self, function, when=lambda *_: True):
        """Make `function` fail numerically whenever `when` holds for its positional arguments."""

        def failing(*arguments, **options):
            work = raise_singular if when(*arguments) else function
            return work(*arguments, **options)

        self.replace(function, failing)

    def watch(self, function):
        """Return a list that gains a `Call` each time that `function` returns."""
        calls, signature = [], inspect.signature(function)

        def watched(*arguments, **options):
            result = function(*arguments, **options)
            calls.append(Call(signature.bind(*arguments, **options).args, result))
            return result

        self.replace(function, watched)
        return calls
