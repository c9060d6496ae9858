import os
import subprocess
import sys

import numpy as np
import pytest

from sktime_transformed._kernels.optimiser import minimise_uncompiled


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
