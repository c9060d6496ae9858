"""Format 1 needs an import hook, which no other use of the package may install."""

import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from saved_cases import SAVED, read

import sktime_transformed

ROOT = Path(sktime_transformed.__file__).parents[1]
OLD_FILES = sorted(path.name.split(".")[0] for path in SAVED.glob("format_1/*.pickle.gz"))


def hooks_after_loading(content):
    """In a new process, which imports nothing but what the file asks for."""
    code = (
        "import pickle, sys; pickle.load(sys.stdin.buffer).predict(1);"
        "print(sum('sktime_transformed' in type(hook).__module__.split('.')"
        " for hook in sys.meta_path))"
    )
    run = subprocess.run(
        [sys.executable, "-c", code],
        input=content,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
    )
    assert not run.returncode, run.stderr.decode()
    return int(run.stdout)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "n_hooks"), [("format_1", 1), ("format_2", 0)])
def test_files_load_unaided_and_only_format_1_installs_the_hook(folder, n_hooks):
    assert hooks_after_loading(read(SAVED / folder, "forecaster_zone_days")[0]) == n_hooks


def has_gone(module):
    path = ROOT.joinpath(*module.split("."))
    is_ours = module.startswith("sktime_transformed.")
    return is_ours and not (path.is_dir() or path.with_suffix(".py").exists())


@pytest.mark.parametrize("name", OLD_FILES)
def test_an_old_file_installs_the_hook_before_it_needs_it(name):
    class StopsAtGoneModule(pickle.Unpickler):
        def find_class(self, module, name):
            if has_gone(module):
                raise ModuleNotFoundError(name=module)
            return super().find_class(module, name)

    with pytest.raises(ModuleNotFoundError) as stopped:
        StopsAtGoneModule(io.BytesIO(read(SAVED / "format_1", name)[0])).load()
    assert stopped.value.name.startswith("sktime_transformed._estimators.")
