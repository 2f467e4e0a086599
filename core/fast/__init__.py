"""What compiled kernels are built from. Internal."""

__all__: list[str] = []
