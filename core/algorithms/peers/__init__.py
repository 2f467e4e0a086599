"""Other libraries' optimisers: seeded by the run, started from its population, and metered.

Each is restarted or continued until the budget is spent. Further parameters go to the library.
With `fair`, which new runs get, it also sees the constraints and has its library's population.
"""

from orbitbench.core.algorithms.peers import cma, local, minionpy, pygmo, pymoo, scipy

PEERS = scipy.PEERS | cma.PEERS | pygmo.PEERS | pymoo.PEERS | minionpy.PEERS | local.PEERS
