"""Workers on SLURM. Internal."""

__all__: list[str] = []
