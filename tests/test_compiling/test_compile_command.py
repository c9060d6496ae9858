"""The `compile` command and the notice, in new processes and on the two smallest kernels."""

import gc
import os
import subprocess
import sys

import pytest

from sktime_transformed._compiling import side_by_side
from sktime_transformed._compiling.notice import QUIET

CALLS = """
import numpy as np
from sktime_transformed._kernels.garch import garch_variances
from sktime_transformed._kernels.polynomials import psi_weights
garch_variances(np.ones(3), 1.0, 0.25, 0.5, 2.0)
psi_weights(np.ones(1), np.ones(1), np.int32(3))
print(len(garch_variances.stats.cache_misses) + len(psi_weights.stats.cache_misses))
"""

COMPILE = """
import sys
from sktime_transformed.__main__ import main
from sktime_transformed._compiling import side_by_side
names = ("garch_variances", "psi_weights")
side_by_side.KERNELS = {name: side_by_side.KERNELS[name] for name in names}
sys.argv[1:] = ["compile"]
main()
"""


@pytest.fixture
def run(tmp_path):
    def in_new_process(code, quiet=""):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), QUIET: quiet}
        arguments = [sys.executable, "-c", code]
        return subprocess.run(arguments, env=variables, capture_output=True, errors="replace")

    return in_new_process


@pytest.mark.slow
def test_a_process_that_compiles_says_so_once_and_without_a_warning(run):
    done = run(f"import sktime_transformed, warnings; warnings.simplefilter('error'){CALLS}")
    assert done.stdout == "2\n"
    (line,) = done.stderr.splitlines()
    assert "is compiling" in line and QUIET in line


@pytest.mark.slow
@pytest.mark.parametrize(("before", "quiet"), [("", "1"), ("import sys; sys.stderr.close()", "")])
def test_the_notice_can_be_turned_off_and_needs_no_stream(before, quiet, run):
    done = run(f"import sktime_transformed\n{before}{CALLS}", quiet)
    assert (done.stdout, done.stderr) == ("2\n", "")


@pytest.mark.slow
def test_after_the_command_no_call_compiles(run, tmp_path):
    done = run(f"{COMPILE}main()")
    first, second = done.stdout.splitlines()
    assert first.startswith(f"Compiled 2 of 2 kernels into {tmp_path}")
    assert second == "All 2 kernels are already compiled."
    assert "2/2" in done.stderr and "is compiling" not in done.stderr
    later = run(CALLS)
    assert (later.stdout, later.stderr) == ("0\n", "")


def test_the_command_fails_if_kernels_were_not_saved(internals, monkeypatch):
    monkeypatch.setenv(QUIET, "1")
    internals.replace(side_by_side._missing, lambda: ["maximise"])
    internals.replace(side_by_side._compile_side_by_side, lambda *_, patience: None)
    with pytest.raises(SystemExit, match="NUMBA_CACHE_DIR"):
        side_by_side.compile_all()


def test_the_kernels_have_distinct_names():
    assert len(side_by_side.KERNELS) == len(side_by_side.SIGNATURES)


FIRST_FIT = """
from sktime_transformed._compiling import side_by_side
side_by_side._HERE, side_by_side._ELSEWHERE = ["psi_weights"], ["garch_variances"]
side_by_side.CONFIG.NUMBA_NUM_THREADS = 2
side_by_side.prepare_auto()
"""


@pytest.mark.slow
def test_before_autos_first_fit_a_second_process_compiles_its_share(run):
    done = run(FIRST_FIT + CALLS)
    assert done.stdout == "1\n" and len(done.stderr.splitlines()) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "obstacle", ["side_by_side._PROGRAM = 'raise SystemExit(1)'", "sys.executable = '/no/python'"]
)
def test_if_the_second_process_fails_the_first_compiles_all(obstacle, run):
    before = f"import sys\nfrom sktime_transformed._compiling import side_by_side\n{obstacle}"
    done = run(before + FIRST_FIT + CALLS, quiet="1")
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_the_two_shares_are_kernels_and_the_collector_runs_again():
    side_by_side.compile_kernels(["psi_weights"])
    assert gc.isenabled()
    assert {*side_by_side._HERE, *side_by_side._ELSEWHERE} <= set(side_by_side.KERNELS)


WITHOUT_PRIVATE_NAMES = """
from numba.core import caching, cpu, dispatcher, event
names = [
    (caching, "_CacheLocator"),
    (cpu, "CPUTargetOptions"),
    (dispatcher._DispatcherBase, "_compile_for_args"),
    (event, "Listener"),
]
hidden = [(owner, name, getattr(owner, name)) for owner, name in names]
for owner, name in names:
    delattr(owner, name)
import sktime_transformed
for owner, name, value in hidden:  # numba itself needs them.
    setattr(owner, name, value)
"""


@pytest.mark.slow
def test_kernels_run_without_the_private_names_of_numba(run, tmp_path):
    results = (
        "print(psi_weights(np.array([1, -0.5]), np.ones(1), np.int32(3)).tolist())\n"
        "print(psi_weights.signatures[0][-1])"
    )
    done = run(WITHOUT_PRIVATE_NAMES + CALLS + results)
    # The results are right; the conversion to int64, the notice and the cache are lost.
    assert (done.stdout, done.stderr) == ("2\n[1.0, 0.5, 0.25]\nint32\n", "")
    assert not list(tmp_path.rglob("*.nbc"))
