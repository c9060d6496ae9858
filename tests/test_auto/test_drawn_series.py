"""Ordinary series, with their traits and Auto's arguments in combination."""

import pytest
from drawn_series import draw, exercise, judged
from scipy import stats

# One series may be unlucky, so its own bound is wide. The mean of a sweep is steady enough to show
# a small loss of accuracy.
MARGIN = 1.02


# `measured_loss` is the geometric mean of Auto's pinball loss over that of the truth. Lower it when
# Auto improves: `python benchmarks/combinations.py FIRST COUNT --fresh` prints it.
@pytest.mark.parametrize(
    ("first", "count", "measured_loss"),
    [
        (0, 20, 1.079),
        pytest.param(20, 60, 1.184, marks=pytest.mark.slow),
        pytest.param(80, 60, 1.178, marks=pytest.mark.slow),
        pytest.param(140, 60, 1.153, marks=pytest.mark.slow),
    ],
)
def test_drawn_series_go_through_every_method_and_keep_their_accuracy(first, count, measured_loss):
    losses, faults = [], []
    for seed in range(first, first + count):
        case = draw(seed)
        try:
            fault, loss = judged(case, *exercise(case))
        except Exception as error:
            error.add_note(f"Seed {seed}: {case}")
            raise
        losses.append(loss)
        if fault:
            faults.append(f"Seed {seed}, {case}: {fault}, with {loss:.1f} times the least loss")
    assert not faults
    assert stats.gmean(losses) < MARGIN * measured_loss
