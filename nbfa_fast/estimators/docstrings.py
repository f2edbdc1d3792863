"""The sections that the three estimators' docstrings share."""

from inspect import cleandoc

_PARAMETERS = """
Parameters
----------
n_components : int, default=None
    The number of factors, K. With None, K adapts to the data.
eta : float or "infer", default=0.05
    The Dirichlet parameter η of each factor. A smaller one gives more and sharper factors.
    With "infer", it is sampled too, under a vague gamma prior.
initial_factors : int, default=100
    Where an adaptive K starts. Further chains start at ¼, ½ and ¾ of it.
new_atoms : int, default=None
    With None, K adapts exactly. A number takes the paper's approximation instead, with that many
    new atoms in each sweep. The paper takes 20. It cannot be given with ``n_components``.
sampler : str, default=None
    The Gibbs sampler, one of {samplers}.
    None takes the first.
n_iter : int, default=1000
    The number of sweeps of each chain, with its burn-in.
burn_in : int, default=None
    The number of first sweeps that the diagnostics leave out. None is half of ``n_iter``.
transform_iter : int, default=1000
    The number of sweeps that score a sample. The last half of them is averaged.
n_chains : int, default=1
    The number of chains. The factors are those of the first, and the others are a check on it.
n_jobs : int, default=None
    The number of threads, which changes no result. With None, each chain has one, and with -1
    all cores are used.
layer : str, default=None
    The layer of an AnnData that holds the counts, or "raw" or "X". New data are read from the
    layer of the fit.
verbose : bool, default=False
    Whether a fit shows its progress on standard error.
random_state : int, numpy.random.Generator or numpy.random.RandomState, default=None
    An integer gives the same result each time. NumPy's global state is never used.
feature_type : str, default=None
    The kind of feature to keep of an AnnData, such as "Antibody Capture", or "all". None keeps
    the genes.
"""

_ATTRIBUTES = """
Attributes
----------
components_ : ndarray of shape (K, n_features)
    The factors, with the largest first. Each row sums to 1. They are the posterior means given
    the last sweep of the first chain, since an average over sweeps would blend factors.
weights_ : ndarray of shape (K,)
    The factors' weights r at that sweep.
n_components_ : int
    K, the number of factors that were kept.
covariates_ : ndarray of shape (n_features,)
    The name of each column of ``components_``, or its id in the unfiltered source.
traces_ : dict of str to ndarray of shape (n_chains, n_iter)
    The value of each traced statistic at each sweep, such as "active_factors".
r_hat_ : dict of str to float
    The rank-normalised split R-hat of each trace after the burn-in, even for one chain.
ess_ : dict of str to float
    The bulk effective sample size of each trace after the burn-in.
settled_ : bool or None
    Whether every R-hat is at most 1.1 and every effective sample size at least 10. With fewer
    than 4 sweeps after the burn-in it is None, and ``r_hat_`` and ``ess_`` are empty.
n_features_in_ : int
    The number of covariates seen in ``fit``.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if they had any. A repeated name gets a suffix such as "-1", as in scanpy.
"""

_REFERENCES = """
References
----------
M. Zhou. Nonparametric Bayesian negative binomial factor analysis. arXiv:1604.07464.
"""


def full_docstring(own: str, samplers: list[str]) -> str:
    """Puts the shared sections into a docstring that has See Also and Examples of its own."""
    summary, rest = cleandoc(own).split("See Also\n")
    see_also, examples = rest.split("Examples\n")
    quoted_samplers = ", ".join(f'"{name}"' for name in samplers)
    sections = [
        summary,
        _PARAMETERS.format(samplers=quoted_samplers),
        _ATTRIBUTES,
        f"See Also\n{see_also}",
        _REFERENCES,
        f"Examples\n{examples}",
    ]
    return "\n\n".join(section.strip() for section in sections) + "\n"
