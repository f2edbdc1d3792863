"""The paper's experiments (§6, Appendices F and G), and the verdicts on its claims."""

__all__: list[str] = []

EXPERIMENTS = ("data", "perplexity", "traces", "classification", "errata")
SCALES = ("smoke", "standard", "paper", "long")
