"""The central path of: maximise C · X subject to A(X) = b, and of its dual, with Z = A*(y) - C.

X and Z are held as a scaling G and one diagonal Λ, with X = G Λ Gᵀ and Gᵀ Z G = Λ. Their small
eigenvalues then keep their digits, and every step is taken where the blocks are well conditioned.
"""

from typing import NamedTuple

import numpy as np

from ..._tolerances import EPS
from ...utils._types import Array
from ._cones import Cones
from ._system import PathSystem

# The first X and Z, as multiples of the identity, for data of size one and for each √n.
_START = 10.0

# A step that turns out too long is cut by this factor, at most this often.
_CUT, _CUTS = 0.8, 8


# After a full step Z is A*(y) - C but for rounding. Above this many entries, where that is dear to
# measure, it is measured only once in so many steps.
_WATCHED, _UNWATCHED = 5000, 5


# A full step shows an interior only if it removes errors far larger than its own rounding.
_CLEAN = 1e3

# On the path all of Λ is one number. An iterate is centred if Λ varies by less than this share.
_CENTRED = 0.01


class _Direction(NamedTuple):
    y: Array
    primal: Array
    dual: Array
    share: float = 1.0
    tau: float = 0.0
    kappa: float = 0.0


class CentralPath:
    """Mehrotra's predictor and corrector, from a start that need not be feasible.

    If `embedded`, it follows the homogeneous self-dual program instead, where b and C are weighed
    by a variable τ. That takes more steps, but needs no start as large as the solution, and leads
    to a Farkas vector or a ray where there is no optimum.
    """

    def __init__(self, cones: Cones, system: PathSystem, rhs: Array, embedded: bool):
        self._cones, self._system, self._rhs, self.embedded = cones, system, rhs, embedded
        size = 1.0 if embedded else _START * np.sqrt(len(cones.members))
        self._scaling = [part.identity() for part in cones.parts]
        self._values, self.y = np.full(len(cones.members), size), np.zeros(cones.m)
        self.tau, self._kappa = 1.0, float(embedded)
        # What rounding in the last step added to the errors, and whether any step removed them all.
        self._exact_steps = 0
        self.miss, self.has_met_constraints = 0.0, False
        self._measure()

    def _measure(self) -> None:
        cones, values = self._cones, self._values
        self._centre, roots = cones.embed(values), np.sqrt(values)
        self._relative = 1 / (roots[cones.row_of] * roots[cones.col_of])
        self.X = cones.squared(cones.weighted(self._scaling, values))
        self.errors = self.tau * self._rhs - cones.constraints @ self.X
        self._drift = np.zeros(cones.size)
        if not self._exact_steps % _UNWATCHED:
            slack = cones.combine(self.y) - self.tau * cones.cost
            self._drift = cones.back(self._scaling, slack) - self._centre
        relative = self._drift * self._relative
        # Whether A*(y) - τ C is nearer to Z than Z is to being singular.
        self.is_dual_feasible = bool(relative @ relative < 1)
        self.complementarity = float(values @ values)

    def factor(self) -> Array:
        return self._cones.factor(self._cones.weighted(self._scaling, self._values / self.tau))

    def is_centred(self) -> bool:
        return bool(np.ptp(self._values) <= _CENTRED * self._values.max())

    def step(self, *, only_centres: bool = False) -> bool:
        """False if rounding allows none."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                self._factorise()
                (self._centring_step if only_centres else self._step)()
        except (np.linalg.LinAlgError, FloatingPointError):
            return False
        return True

    def _factorise(self) -> None:
        self._split = self._system.factored(self._scaling)
        if self.embedded:
            self._pull = -(self._centre + self._drift) / self.tau
            self._along_tau = self._split(self._pull, self._rhs)

    def _centring_step(self) -> None:
        """Newton's step to the point of the path that has the present gap."""
        values, product = self._values, self.tau * self._kappa
        aim = (self.complementarity + product) / (len(values) + self.embedded)
        wanted = self._cones.embed(aim / values - values)
        self._take(self._direction(wanted, float(not self.embedded), aim - product), 0.9)

    def _step(self) -> None:
        cones, values, centre = self._cones, self._values, self._centre
        product = self.tau * self._kappa
        total = self.complementarity + product

        image = self.errors - self.tau * self._rhs if self._exact_steps % _UNWATCHED else None
        guess = self._direction(-centre, 1.0, -product, image)
        spectrum = cones.spectra((guess.dual * self._relative)[None])
        # The predictor's two parts add up to -Λ, so one spectrum tells both lengths.
        first, second = self._lengths(guess, -1 - spectrum.max(), spectrum.min(), 1.0)
        left = (centre + first * guess.primal) @ (centre + second * guess.dual)
        left += (self.tau + first * guess.tau) * (self._kappa + second * guess.kappa)
        shorter = min(first, second)
        centring = min(max(float(left / total), 0.0) ** max(1.0, 3 * shorter**2), 1.0)

        aim = centring * total / (len(values) + self.embedded)
        wanted = cones.embed(aim - values**2) - cones.product(guess.primal, guess.dual)
        wanted *= 2 / (values[cones.row_of] + values[cones.col_of])
        share = 1 - centring if self.embedded else 1.0
        step = self._direction(wanted, share, aim - product - guess.tau * guess.kappa)
        self._take(step, 0.9 + 0.09 * shorter)

    def _take(self, step: _Direction, caution: float) -> None:
        cones = self._cones
        # Only the symmetric part meets the constraints, and LAPACK reads just one triangle.
        step = step._replace(primal=cones.symmetric(step.primal), dual=cones.symmetric(step.dual))
        ends = cones.spectra(np.array([step.primal, step.dual]) * self._relative).min(axis=1)
        self._advance(step, *self._lengths(step, ends[0], ends[1], caution))

    def _direction(
        self, total: Array, share: float, product: float, image: Array | None = None
    ) -> _Direction:
        """The step that removes this share of the errors, and whose two parts add up to `total`."""
        drift, rhs = share * self._drift, self._rhs
        y, combined, primal = self._split(total - drift, share * self.errors, image)
        if not self.embedded:
            return _Direction(y, primal, combined + drift)
        # C is written through y and Z here, since in the scaling it is huge.
        pull, (y_tau, combined_tau, primal_tau) = self._pull, self._along_tau
        gain = pull @ primal - rhs @ y + share * (pull @ self._centre - self._kappa)
        slope = pull @ primal_tau - rhs @ y_tau
        tau = (product - self.tau * gain) / (self._kappa + self.tau * slope)
        return _Direction(
            y + tau * (y_tau + self.y / self.tau),
            primal + tau * primal_tau,
            combined + drift + tau * (combined_tau - pull),
            share,
            tau,
            (product - self._kappa * tau) / self.tau,
        )

    def _lengths(
        self, step: _Direction, primal: float, dual: float, caution: float
    ) -> tuple[float, float]:
        """From each part's least relative eigenvalue, a share `caution` of the way to the edge."""
        if self.embedded:
            primal = dual = min(primal, dual, step.tau / self.tau, step.kappa / self._kappa)
        return caution / max(-primal, caution), caution / max(-dual, caution)

    def _advance(self, step: _Direction, first: float, second: float) -> None:
        cones = self._cones
        for cuts_left in range(_CUTS, -1, -1):
            X, Z = self._centre + first * step.primal, self._centre + second * step.dual
            try:
                pairs = zip(cones.parts, self._scaling, strict=True)
                found = [part.rescale(each, part.view(X), part.view(Z)) for part, each in pairs]
                break
            except np.linalg.LinAlgError:
                if not cuts_left:
                    raise
                first, second = _CUT * first, _CUT * second
        self._scaling = [scaling for scaling, _ in found]
        self._values = np.concatenate([values for _, values in found])
        self.y = self.y + second * step.y
        self.tau, self._kappa = self.tau + first * step.tau, self._kappa + second * step.kappa
        if not self.embedded and cones.size > _WATCHED and (second == 1 or self._exact_steps):
            self._exact_steps += 1
        before = np.abs(self.errors).max(initial=0.0)
        expected = (1 - first * step.share) * self.errors
        self._measure()
        self.miss = float(np.abs(self.errors - expected).max(initial=0.0))
        self.has_met_constraints |= first * step.share == 1 and before > _CLEAN * max(
            self.miss, EPS
        )
