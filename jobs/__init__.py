"""One run gives one record; many are executed on Dask. Internal: use `orbitbench.campaign`."""

# Dask workers import this package, and stay small because it imports nothing.
__all__: list[str] = []
