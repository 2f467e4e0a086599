"""What `simulator` adds to a call, and what a crash costs."""

import os
import time

import numpy as np

from orbitbench.core import simulator

for name, function, calls in ("call", np.sum, 2000), ("crash", lambda x: os._exit(1), 50):
    began = time.perf_counter()
    simulator(function)(np.zeros((calls, 10)))
    print(f"{1e3 * (time.perf_counter() - began) / calls:.1f} ms a {name}")
