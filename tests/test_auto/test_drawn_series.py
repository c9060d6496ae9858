"""Ordinary series, with their traits and Auto's arguments in combination."""

import pytest
from drawn_series import draw, exercise, judged


@pytest.mark.parametrize("seed", range(200))
def test_a_drawn_series_goes_through_every_method_and_is_not_silly(seed):
    case = draw(seed)
    fault, loss = judged(case, *exercise(case))
    assert fault is None, f"{case}: {fault}, with {loss:.1f} times the least loss"
