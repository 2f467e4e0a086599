"""The report and its figures. Internal."""

__all__: list[str] = []
