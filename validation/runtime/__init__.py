"""What any long command needs: workers, a cluster, clean-up, files and provenance."""

__all__: list[str] = []
