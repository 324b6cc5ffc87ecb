"""The manual's MOABB code, on the real MOABB and its offline data set."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest
from test_docs import ROOT, blocks

CHECKS = """
import numpy as np
from sklearn.metrics import roc_auc_score
from shmlearn import Recenter

# MOABB's score is that of recentring each session by its own group.
X, y, sessions = LeftRightImagery().get_data(dataset)
sessions = sessions["session"].to_numpy()
views, classifier = make_epoch_pipeline()
centred = Recenter().fit_transform(views.fit_transform(X), groups=sessions)
assert len(results) == 2
for session, score in zip(results["session"], results["score"]):
    test = sessions == session
    scores = classifier.fit(centred[~test], y[~test]).decision_function(centred[test])
    assert abs(score - roc_auc_score(y[test], scores)) < 1e-6

assert np.allclose(matrices[5, 1], np.cov(bank[5, :, :, 1], bias=True))

epochs = LeftRightImagery().get_data(dataset, return_epochs=True)[0]
assert views.fit(epochs).channel_names_ == ["C3", "Cz", "C4"]
"""


@pytest.mark.skipif(not find_spec("moabb"), reason="MOABB comes with the extra test-moabb")
def test_an_evaluation_recentres_each_session_and_filter_banks_are_read(tmp_path):
    code = "\n".join([*blocks(ROOT / "docs/recordings.md", "py"), CHECKS])
    (tmp_path / "page.py").write_text(code, "utf-8")
    # MOABB writes settings, data and results, so it runs in a process whose home is temporary.
    folders = ("HOME", "USERPROFILE", "TMPDIR", "_MNE_FAKE_HOME_DIR", "MNE_DATA", "MOABB_RESULTS")
    variables = {k: v for k, v in os.environ.items() if not k.startswith("MNE_")}
    variables |= {**dict.fromkeys(folders, str(tmp_path)), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
