"""The GNBP-PFA (Appendix D) and its two samplers."""

from . import blocked, collapsed, model

__all__ = ["blocked", "collapsed", "model"]
