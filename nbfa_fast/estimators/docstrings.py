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
initial_factors : int, default=None
    Where an adaptive K starts. Further chains start at 0.6 to 2 times as many. None is 100, but
    PFA on over 250,000 tokens takes 400 if a short trial from there predicts better.
new_atoms : int, default=None
    With None, K adapts exactly. A number takes the paper's approximation instead, with that many
    new atoms in each sweep. The paper takes 20. It cannot be given with ``n_components``.
sampler : str, default=None
    The Gibbs sampler, one of {samplers}.
    None takes "{default}", but PFA on over a million tokens takes "blocked".
n_iter : int, default=1000
    The number of sweeps of each chain, with its burn-in. A warm-up comes on top.
burn_in : int, default=None
    The number of first sweeps that the results leave out. None is half of ``n_iter``.
transform_iter : int, default=1000
    The effort that scores a sample, in sweeps of the paper's sampler. Four times
    as many halve the Monte Carlo error.
n_chains : int, default=8
    The number of chains. A factor is stable if most of them find it.
n_jobs : int, default=None
    The number of threads, which changes no result. With None, each chain has one, and scoring
    uses all cores. With -1, all cores are used.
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
start : "warm" or "paper", default="warm"
    Whether each chain first runs a warm-up, which reaches better factors.
factors_from : "draws" or "last-sweep", default="draws"
    Whether the factors are pooled over all chains and draws, or are those of the first chain's
    last sweep, as in §6.2 of the paper.
p_prior : (float, float), default=None
    The a and b of each p_j's beta prior. None is the paper's (0.01, 0.01).
c_prior : (float, float), default=None
    The shape and rate of each c_j's gamma prior, in NBFA. None is the paper's (1, 1).
gamma0_prior : (float, float), default=None
    The same for γ0. None is the paper's (0.01, 0.01).
c0_prior : (float, float), default=None
    The same for c0. None is the paper's (1, 1).
eta_prior : (float, float), default=None
    The same for η, if ``eta`` is "infer". None is the paper's (0.01, 0.01).
"""

_ATTRIBUTES = """
Attributes
----------
components_ : ndarray of shape (K, n_features)
    The factors' posterior means. Each row sums to 1. The stable factors come first, and within
    each kind the largest. ``components_interval()`` gives intervals.
stable_ : ndarray of shape (K,) and type bool
    Whether most chains agree on each factor. All are True for the factors of one sweep.
support_ : ndarray of shape (K,) or None
    The share of all the draws that hold each factor. It is None for the factors of one sweep.
shares_ : ndarray of shape (K,)
    Each factor's share of the data's tables.
shares_interval_ : ndarray of shape (2, K) or None
    The ends of a 90% credible interval for each share.
weights_ : ndarray of shape (K,)
    The factors' weights r.
p_ : ndarray of shape (n_samples,) or None
    The posterior mean of each fitted sample's p_j. A loaded model has None.
p_interval_ : ndarray of shape (2, n_samples) or None
    The ends of a 90% credible interval for each p_j.
active_factors_range_ : (int, int)
    The least and the greatest of the chains' mean numbers of factors in use.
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
    Whether all chains find the same factors, with shares that no longer drift. One chain cannot
    tell, and gives None.
traces_settled_ : bool or None
    Whether every R-hat is at most 1.1 and every effective sample size at least 10. With fewer
    than 4 sweeps after the burn-in it is None, and ``r_hat_`` and ``ess_`` are empty.
fitted_by_ : list of dict
    The "version" and the "commit" of each nbfa that worked on the fit, in order. It is empty for
    a model of version 0.1.0.
n_features_in_ : int
    The number of covariates seen in ``fit``.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if they had any. A repeated name gets a suffix such as "-1", as in scanpy.
"""

_REFERENCES = """
References
----------
M. Zhou (2018). Nonparametric Bayesian negative binomial factor analysis. Bayesian Analysis 13(4),
1065–1093. arXiv:1604.07464.
"""


def full_docstring(own: str, samplers: list[str], default: str) -> str:
    """Puts the shared sections into a docstring that has See Also and Examples of its own."""
    summary, rest = cleandoc(own).split("See Also\n")
    see_also, examples = rest.split("Examples\n")
    quoted_samplers = ", ".join(f'"{name}"' for name in samplers)
    sections = [
        summary,
        _PARAMETERS.format(samplers=quoted_samplers, default=default),
        _ATTRIBUTES,
        f"See Also\n{see_also}",
        _REFERENCES,
        f"Examples\n{examples}",
    ]
    return "\n\n".join(section.strip() for section in sections) + "\n"
