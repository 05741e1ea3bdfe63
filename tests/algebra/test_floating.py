import pytest

from derive.algebra.linear.floating import condense
from derive.algebra.linear.uniformisation import propagate


@pytest.mark.parametrize("cumulative", [False, True])
def test_the_error_covers_a_rare_path_over_a_long_time(cumulative):
    steps, rate, time = 41, 1e-4, 1e30
    flows = {(i, i + 1): rate for i in range(steps)} | {(i, 0): 1.0 for i in range(1, steps)}
    # Attempts start from state 0, and each must win every later race against the way back.
    hazard = rate / (1 + rate) * (rate / (1 + rate)) ** (steps - 1)
    true = hazard * time * (time / 2 if cumulative else 1)
    value, error = propagate(steps + 1, flows, {0: 1.0}, {steps: 1.0}, time, cumulative)
    assert abs(value - true) <= error < 1e-80


def test_a_closed_class_is_solved_though_its_first_state_is_too_rare_for_doubles():
    n, inside, outside = 600, -2, -3
    rows = {
        i: {min(i + 1, n): 10.0, max(i - 1, 0): 1.0, inside if i == n else outside: 1.0} for i in range(n + 1)
    }
    del rows[0][0], rows[n][n]
    found = condense(rows, 0)
    assert found[inside][0] / found[outside][0] == pytest.approx(9, rel=1e-12)  # a geometric law
