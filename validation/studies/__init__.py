"""Measurements that give figures and not a verdict on one sampler."""

__all__: list[str] = []
