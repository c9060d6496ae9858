import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from sktime_transformed._cores.gaussian.core import GaussianCore
from sktime_transformed._cores.structure import Structure
from sktime_transformed._kernels import jit
from sktime_transformed._kernels.optimiser import minimise_uncompiled


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "small.py").write_text(
        "from sktime_transformed._kernels.jit import kernel\n"
        "double = kernel(lambda x: 2 * x)\n"
        "print(double(21), double.stats.cache_path)\n"
    )
    blocked = {
        name: str(tmp_path / "__pycache__")
        for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    }
    command = [sys.executable, str(tmp_path / "small.py")]
    run = subprocess.run(
        command, env=os.environ | blocked, capture_output=True, text=True, check=True
    )
    assert run.stdout == "42 None\n"


@pytest.mark.parametrize("gaps", [[], [7]])
def test_helpers_without_reference_counts_leak_no_arrays(gaps):
    z = np.random.default_rng(0).normal(size=50)
    z[gaps] = np.nan
    core = GaussianCore(Structure((1, 0, 1)), unit_variance=True)
    core.fit(z, None)
    tracemalloc.start()
    for _ in range(10):
        core.fit(z, None)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 50_000  # One array at each of the thousands of evaluations would be far more.


def test_the_optimiser_follows_a_curved_valley_beside_a_wall():
    from scipy.optimize import rosen, rosen_der

    def objective(x, _):
        return rosen(x) if x[0] < 1.01 else np.inf

    x = np.array([-1.2, 1.0])
    value, converged = minimise_uncompiled(
        objective, lambda x, *_: rosen_der(x), None, x, np.eye(2), 1e-16, 200
    )
    assert converged
    assert (value, *x) == pytest.approx((0, 1, 1), abs=1e-6)


@pytest.mark.slow
def test_a_changed_helper_is_compiled_anew(tmp_path):
    kernels = tmp_path / "kernels"
    source = Path(jit.__file__).parent
    shutil.copytree(source, kernels, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "_types.py").write_text("Array = object\n")
    (tmp_path / "__init__.py").touch()
    code = (
        f"import numpy as np; from {tmp_path.name}.kernels.kalman import initial_state as kernel;"
        f"from {tmp_path.name}.kernels.polynomials import Orders; orders = Orders(1, 0, 0, 0, 0);"
        "state = kernel(np.array([0.5]), orders, np.ones(1), np.ones((1, 3)), -1);"
        "print(state[3][0, 0], sum(kernel.stats.cache_hits.values()))"
    )

    def variance_and_hits():
        run = subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path.parent, capture_output=True, check=True
        )
        return [float(word) for word in run.stdout.split()]

    assert variance_and_hits() == pytest.approx([4 / 3, 0])
    assert variance_and_hits() == pytest.approx([4 / 3, 1])
    count, helper = len(list(kernels.glob("*/*.nb?"))), kernels / "polynomials.py"
    helper.write_text(helper.read_text().replace("variance = 1.0", "variance = 3.0"))
    assert variance_and_hits() == pytest.approx([4, 0])
    assert len(list(kernels.glob("*/*.nb?"))) == count
