"""The GNBP-DCMLDA (Appendix D) and its four samplers."""

from . import blocked, collapsed, compound_poisson, fully_collapsed, model

__all__ = ["blocked", "collapsed", "compound_poisson", "fully_collapsed", "model"]
