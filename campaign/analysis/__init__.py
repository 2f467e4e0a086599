"""From stored runs to tables. Nothing here reads or writes a file. Internal."""

__all__: list[str] = []
