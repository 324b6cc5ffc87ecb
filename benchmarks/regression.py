"""`make_epoch_regressor` and `MatrixRidgeCV` against MiniRocket and pyRiemann."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pyriemann.estimation import Covariances
from scipy.stats import gmean
from sklearn.linear_model import RidgeCV

from shmlearn import MatrixRidgeCV, make_epoch_regressor

from .epoch_tasks import PENALTIES, delays, for_peers, rocket
from .harness import Row, seconds, times
from .regression_tasks import TASKS, brain_age, splits
from .tasks import evaluate, for_pyriemann, quickest, tangent

PEERS = {
    "MiniRocket": lambda n: rocket("MiniRocket", RidgeCV(PENALTIES)),
    "covariances": lambda n: tangent(RidgeCV(PENALTIES), Covariances("oas")),
    "delays": lambda n: tangent(RidgeCV(PENALTIES), delays(n, 1)),
}


def scores() -> Iterator[Row]:
    def row(work: str, found: np.ndarray, time: float, ratio: float) -> Row:
        cells = {name: f"{score:.1f}" for name, score in zip(PEERS, found[1:], strict=True)}
        speed = {"our time": seconds(time), "MiniRocket's over ours": times(ratio)}
        return Row(work, f"{found[0]:.1f}", cells | speed)

    table, spent = [], []
    PEERS["MiniRocket"](1)
    for task in TASKS:
        parts = splits(*task)
        runs = [quickest(partial(evaluate, make_epoch_regressor, parts))]
        for make in (partial(peer, len(parts[0].train[0])) for peer in PEERS.values()):
            runs.append(quickest(partial(evaluate, make, parts, for_peer=for_peers)))
        table.append(np.array([run.score for run in runs]))
        spent.append((runs[0].seconds, runs[1].seconds / runs[0].seconds))
        yield row(f"`{task[0]}`", table[-1], *spent[-1])
    yield row("mean", np.mean(table, axis=0), *gmean(spent))
    ours = evaluate(MatrixRidgeCV, brain_age())
    peer = evaluate(lambda: tangent(RidgeCV(PENALTIES)), brain_age(), for_peer=for_pyriemann)
    cells = {"covariances": f"{peer.score:.1f}", "our time": seconds(ours.seconds)}
    yield Row("age in `fmri_abide`", f"{ours.score:.1f}", cells)
