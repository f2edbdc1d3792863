"""The tests of MCMC, their error control, localisation and verdicts. It knows no model."""

__all__: list[str] = []
