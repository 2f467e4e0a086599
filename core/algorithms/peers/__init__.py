"""Other libraries' optimisers: seeded by the run, started from its population, and metered.

Each is restarted or continued until the budget is spent. Further parameters go to the library.
"""

from orbitbench.core.algorithms.peers import cma, minionpy, pygmo, pymoo, scipy

PEERS = scipy.PEERS | cma.PEERS | pygmo.PEERS | pymoo.PEERS | minionpy.PEERS
