"""Site profiles for SLURM, as TOML files."""
