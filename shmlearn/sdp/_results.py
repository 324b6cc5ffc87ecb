"""The answers of `feasibility` and `solve`, with their proofs."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..linalg._products import adjoint
from ..proofs._chance import fresh_starts
from ..proofs._cone_claims import ModelClaim
from ..proofs._fields import as_factor, as_finite, as_number
from ..proofs._old_programs import LooseProofsChecker, LooseRowsChecker
from ..proofs._programs import Point, ProgramChecker, with_objective
from ..utils._types import Array
from ._problem import SDP
from ._solver_form import Program, sense_sign


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Solution:
    status: str
    factor: Array
    residual: float
    dual: Array | None = None
    recession: Array | None = None
    reason: str | None = None
    strict: bool = False
    failure_probability: float = 0.0
    n_iter: int = 0
    tol: float
    problem: SDP

    def __post_init__(self) -> None:
        # Older pickles lack this mark, and the oldest lack `strict` too.
        vars(self)["_has_own_sizes"] = True

    @property
    def probabilistic(self) -> bool:
        """Whether the dual's proof rests on a random start; see `failure_probability`."""
        return self.failure_probability > 0

    def matrix(self) -> Array:
        """Form :math:`X = F F^H`, where :math:`F` is `factor`."""
        return self.factor @ adjoint(self.factor)

    def blocks(self) -> list[Array]:
        """Form X's diagonal blocks; a diagonal block comes as a vector."""
        sizes = self.problem.block_sizes
        parts = [self.factor[a:b] for a, b in pairwise(np.cumsum([0, *map(abs, sizes)]))]
        return [
            part @ adjoint(part) if size > 0 else (np.abs(part) ** 2).sum(axis=1)
            for size, part in zip(sizes, parts, strict=True)
        ]

    def _checker(self, trace_bound: float | None = None) -> ProgramChecker:
        problem = self.problem
        stack = with_objective(problem.objective, sense_sign(problem), problem.matrices)
        given = stack, problem.rhs, trace_bound, fresh_starts(self.failure_probability)
        if "_has_own_sizes" in vars(self):
            return ProgramChecker(*given)
        if "strict" in vars(self):
            return LooseRowsChecker(*given)
        return LooseProofsChecker(*given, typical=Program(stack, problem.rhs, trace_bound).typical)

    def _point(self, checker: ProgramChecker) -> Point | None:
        """The checker's measure of `factor`, if it has the residual that is claimed."""
        factor, tol = as_factor(self.factor, self.problem.matrices.n), as_number(self.tol)
        if factor is None or not 0 < tol < 1:
            return None
        point = checker.measure(factor, tol)
        return point if point.residual <= min(as_number(self.residual) + tol / 100, tol) else None

    def _note(self) -> str:
        is_claim = self.status in ("optimal", "infeasible", "unbounded")
        return ", strict=False" if is_claim and not self.strict else ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FeasibilityResult(_Solution):
    r"""The answer of `feasibility`, with its proof.

    Attributes
    ----------
    status : {"feasible", "infeasible", "undecided"}
        The answer.
    factor : ndarray of shape (n, r)
        The :math:`F` with :math:`X = F F^H`. When "feasible", it meets the constraints to `tol`.
        With several blocks, only the diagonal blocks of :math:`X` matter; see `blocks`.
    residual : float
        :math:`\|(\operatorname{tr} A_i X)_i - b\| / \|b\|`, in the user's units.
    dual : ndarray of shape (m,) or None
        When "infeasible", a Farkas vector: a :math:`y` with :math:`\sum_i y_i A_i \succeq 0` and
        :math:`b \cdot y < 0`, which no solution could allow.
    recession : ndarray of shape (n, k) or None
        When the error falls only as :math:`X` grows without end, the factor of the direction
        :math:`D \succeq 0` in which it grows. :math:`D` has trace one, and every
        :math:`\operatorname{tr}(A_i D)` is near 0.
    reason : str or None
        Why the answer is "undecided".
    strict : bool
        True if `dual` proves its claim for the data exactly as stored. If False, the claim is
        proven for a program whose entries each differ by at most 1e-13 of their size. In both
        cases X meets the constraints only to `tol`.
    failure_probability : float
        The chance that the proof about `dual` is wrong; 0 unless a matrix was too large to factor.
    n_iter : int
        Steps taken.
    tol : float
        The tolerance that was asked for.
    problem : SDP
        The constraints, with a zero objective.
    """

    def __repr__(self) -> str:
        return (
            f"FeasibilityResult(status={self.status!r}, residual={self.residual:.2g}, "
            f"n_iter={self.n_iter}{self._note()})"
        )

    def verify(self) -> bool:
        """Check the proof again from the constraints. An undecided result has none."""
        checker = self._checker()
        if self.status == "infeasible":
            return checker.refutes(self.dual, self.strict) is not None
        point = self._point(checker)
        return self.status == "feasible" and point is not None and point.is_feasible


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SDPResult(_Solution):
    r"""The answer of `solve`, with its proof. It is stated for a maximisation.

    It also has `reason`, `strict`, `failure_probability`, `n_iter`, `tol` and `problem`, as in
    `FeasibilityResult`.

    Attributes
    ----------
    status : {"optimal", "infeasible", "unbounded", "undecided"}
        "optimal" means that `residual` and the relative gap between `objective` and `bound` are
        both within `tol`. An objective near zero counts in that ratio as 1, or as 1e-3 of its
        typical size :math:`\|C\| \operatorname{tr} X / \sqrt{n}` if that is less.
    objective : float
        tr(C X), or NaN if the program is infeasible. As X is feasible only to `residual`, it can
        pass `bound` by a share of `tol`.
    bound : float
        A proven bound on the optimum, whatever the status: above it for "max", below it for "min".
        It is infinite where none is known. See `strict`.
    residual : float
        :math:`\|(\operatorname{tr} A_i X)_i - b\| / \|b\|`, in the user's units.
    factor : ndarray of shape (n, r)
        The :math:`F` with :math:`X = F F^H`. With several blocks, only the diagonal blocks of
        :math:`X` matter; see `blocks`.
    dual : ndarray of shape (m,) or None
        A vector :math:`y` with :math:`\sum_i y_i A_i - C \succeq 0`, whose :math:`b \cdot y` is
        `bound`. For "min", the matrix is :math:`C - \sum_i y_i A_i`. Under a `trace_bound` it may
        have a negative eigenvalue, and `bound` is then weakened by that eigenvalue times
        `trace_bound`. When "infeasible", :math:`y` is a Farkas vector.
    recession : ndarray of shape (n, k) or None
        When "unbounded", the factor of a direction :math:`D \succeq 0` that keeps the constraints
        and improves the objective. Such an answer is never `strict`.
    trace_bound : float or None
        The user's bound on the trace, which the proof may rest on.
    history : ndarray of shape (n_records, 2)
        The objective and the bound as the run went on. Early iterates are far from feasible.
    """

    objective: float
    bound: float
    trace_bound: float | None = None
    history: Array = field(default_factory=lambda: np.empty((0, 2)))

    def __repr__(self) -> str:
        return (
            f"SDPResult(status={self.status!r}, objective={self.objective:.8g}, "
            f"bound={self.bound:.8g}, residual={self.residual:.2g}{self._note()})"
        )

    def verify(self) -> bool:
        """Check the proof again from the problem. An undecided result has none."""
        if not (self.trace_bound is None or 0 < as_number(self.trace_bound) < np.inf):
            return False
        checker = self._checker(self.trace_bound and as_number(self.trace_bound))
        if self.status == "infeasible":
            return checker.refutes(self.dual, self.strict) is not None
        point, sign, tol = self._point(checker), sense_sign(self.problem), as_number(self.tol)
        if point is None or not point.is_feasible:
            return False
        error, bound = (
            abs(sign * as_number(self.objective) - point.objective),
            as_number(self.bound),
        )
        if not error <= max(tol * point.scale / 100, 2 * point.rounding[0]):
            return False
        if self.status == "unbounded":
            return sign * bound == np.inf and not self.strict and checker.is_ray(self.recession)
        dual = as_finite(self.dual, self.problem.rhs.shape)
        if self.status != "optimal" or dual is None:
            return False
        return (
            checker.proves_optimal(point, sign * dual, sign * bound, tol, self.strict) is not None
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelResult(SDPResult):
    """The result for a translated model, whose `verify` also checks the model's own answer."""

    claim: ModelClaim

    def verify(self) -> bool:
        return self.claim.holds() and super().verify()
