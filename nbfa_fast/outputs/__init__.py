"""A fit's results as people read them: its folder, tables, summary and page."""

__all__: list[str] = []
