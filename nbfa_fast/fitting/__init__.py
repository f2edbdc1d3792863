"""What `nbfa fit` and the estimators share: chains, checkpoints, and the fitted factors."""

__all__: list[str] = []
