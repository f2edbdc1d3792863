"""§6.2: features for each sample, and LIBLINEAR's logistic regression on them."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.scoring import score
from nbfa_ref.types import Counts, Floats

from .job import FREQUENCIES
from .newsgroups import Labelled

LOG2_C = range(-10, 16)
_FOLDS = 5


def baseline_features(kind: str, part: Labelled) -> sparse.csr_array:
    lengths = np.maximum(part.counts.sum(axis=1), 1)
    scale = 1 / lengths if kind == FREQUENCIES else np.ones(len(lengths))
    scaled = sparse.csr_array(sparse.diags_array(scale) @ part.counts)
    # LIBLINEAR takes only 32-bit indices.
    indices = scaled.indices.astype(np.int32)
    indptr = scaled.indptr.astype(np.int32)
    return sparse.csr_array((scaled.data, indices, indptr), scaled.shape)


def learned_features(fit: Fit, part: Labelled) -> Floats:
    """(J, K) the posterior mean of θ_j / θ_·j, from half as many sweeps as the fit took."""
    model = Fitted.of(fit, np.arange(fit.sampler.train.n_covariates))
    counts = SparseCounts.from_matrix(part.counts.T)
    return score(model, counts, model.settings.iterations // 2).shares


def classify(
    train: tuple[Any, Counts], test: tuple[Any, Counts], c_step: int, seed: int
) -> dict[str, float]:
    """The test accuracy in per cent, at the C that cross-validation on the training set picks."""
    import_extra("sklearn", "sklearn")
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import GridSearchCV, StratifiedKFold
    from sklearn.multiclass import OneVsRestClassifier

    seed %= 2**32
    # The paper names no option, so these are LIBLINEAR's defaults, not scikit-learn's.
    binary = LogisticRegression(
        solver="liblinear", tol=0.01, fit_intercept=False, max_iter=1000, random_state=seed
    )
    search = GridSearchCV(
        OneVsRestClassifier(binary),
        {"estimator__C": [2.0**power for power in LOG2_C[::c_step]]},
        cv=StratifiedKFold(_FOLDS, shuffle=True, random_state=seed),
        error_score="raise",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # such a C then loses on its merits
        search.fit(*train)
    best = float(np.log2(search.best_params_["estimator__C"]))
    return {"accuracy": 100 * search.score(*test), "log2_c": best}
