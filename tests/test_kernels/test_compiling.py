"""The `compile` command and the notice, in new processes and on the two smallest kernels."""

import gc
import os
import subprocess
import sys

import pytest

from sktime_transformed._compiling import command, side_by_side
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
from sktime_transformed._compiling import command
command.KERNELS = {name: command.KERNELS[name] for name in ("garch_variances", "psi_weights")}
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


def test_a_process_that_compiles_says_so_once_and_without_a_warning(run):
    done = run(f"import sktime_transformed, warnings; warnings.simplefilter('error'){CALLS}")
    assert done.stdout == "2\n"
    (line,) = done.stderr.splitlines()
    assert "is compiling" in line and QUIET in line


@pytest.mark.parametrize(("before", "quiet"), [("", "1"), ("import sys; sys.stderr.close()", "")])
def test_the_notice_can_be_turned_off_and_needs_no_stream(before, quiet, run):
    done = run(f"import sktime_transformed\n{before}{CALLS}", quiet)
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_after_the_command_no_call_compiles(run, tmp_path):
    done = run(f"{COMPILE}main()")
    first, second = done.stdout.splitlines()
    assert first.startswith(f"Compiled 2 of 2 kernels into {tmp_path}")
    assert second == "All 2 kernels are already compiled."
    assert "2/2" in done.stderr and "is compiling" not in done.stderr
    later = run(CALLS)
    assert (later.stdout, later.stderr) == ("0\n", "")


def test_the_command_fails_if_kernels_were_not_saved(monkeypatch):
    monkeypatch.setattr(command, "_missing", lambda: ["maximise"])
    monkeypatch.setattr(command, "_compile_side_by_side", lambda names: None)
    with pytest.raises(SystemExit, match="NUMBA_CACHE_DIR"):
        command.compile_all()


def test_each_kernel_is_in_one_batch():
    names = list(command.KERNELS)
    assert len(names) == len(command.SIGNATURES)
    assert sorted(name for batch in command._batches(names) for name in batch) == sorted(names)


FIRST_FIT = """
from sktime_transformed._compiling import side_by_side
side_by_side._HERE, side_by_side._ELSEWHERE = ["psi_weights"], ["garch_variances"]
side_by_side._CONFIG.NUMBA_NUM_THREADS = 2
side_by_side.prepare_auto()
"""


def test_before_autos_first_fit_a_second_process_compiles_its_share(run):
    done = run(FIRST_FIT + CALLS)
    assert done.stdout == "1\n" and len(done.stderr.splitlines()) == 1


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
