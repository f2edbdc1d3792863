"""The hGNBP-NBFA (§4) and its three samplers (§5)."""

from . import blocked, collapsed, compound_poisson, focused, model

__all__ = ["blocked", "collapsed", "compound_poisson", "focused", "model"]
