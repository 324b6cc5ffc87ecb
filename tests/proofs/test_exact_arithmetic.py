"""No strict claim is false in rational arithmetic, and refusing to answer is no way out."""

import exact
import numpy as np
import pytest
from scipy.optimize import linprog


def share(counts, test):
    return sum(count for (_, status), count in counts.items() if test(status)) / counts.total()


def test_programs_over_nine_decades_are_decided_and_mostly_strictly():
    counts = exact.tally(exact.check_program, range(600))
    assert share(counts, lambda status: status == "undecided") < 0.03
    assert share(counts, lambda status: "nearby" in status) < 0.005
    for answer in ("optimal", "infeasible"):
        loose = share(counts, lambda status, answer=answer: status == f"{answer}, loose")
        assert loose < share(counts, lambda status, answer=answer: status == answer) / 5


def test_loose_caps_and_terms_that_cancel_excuse_no_row():
    counts = exact.tally(exact.check_capped, range(300, 420))
    assert counts["easy capped", "undecided"] == 0
    assert min(counts["easy capped", s] for s in ("feasible", "optimal", "infeasible")) > 5
    # Rounding hides the answer of most hard programs: one in seven of all stays undecided.
    assert share(counts, lambda status: status == "undecided") < 0.16
    assert counts["hard capped", "feasible"] + counts["hard capped", "optimal"] > 5


def test_models_on_free_variables_get_a_true_status_or_an_inaccurate_one():
    counts = exact.tally(exact.check_model, range(150))
    assert counts["plain", "undecided"] == counts["huge constants", "undecided"] == 0
    assert share(counts, lambda status: status == "undecided") < 0.16
    assert {"optimal", "infeasible", "unbounded"} <= {status for _, status in counts}


def test_hulls_far_from_the_origin_are_decided():
    counts = exact.tally(exact.check_hull, range(400))
    assert share(counts, lambda status: status == "undecided") < 0.03
    assert {"inside", "outside", "intersecting", "separated"} <= {status for _, status in counts}


def test_cuts_over_nine_decades_are_bounded():
    counts = exact.tally(exact.check_cut, range(100))
    assert share(counts, lambda status: status == "undecided") < 0.03


@pytest.mark.parametrize("seed", range(30))
def test_the_rational_simplex_method_agrees_with_linprog(seed):
    rng = np.random.default_rng(seed)
    c, A, b = rng.integers(-3, 2, 5), rng.integers(-2, 4, (3, 5)), rng.integers(-1, 4, 3)
    peer, feasible = linprog(-c, A_eq=A, b_eq=b), linprog(0 * c, A_eq=A, b_eq=b).success
    expected = -peer.fun if peer.success else np.inf if feasible else -np.inf
    assert float(exact.simplex(*map(exact.exact, (c, A, b)))) == pytest.approx(expected)
