"""Compares the runs of an archive with those that were done again: same_bits.py STORED AGAIN

It is copied into each archive, and uses nothing of orbitbench's.
"""

import hashlib
import sys
from pathlib import Path

import pyarrow.parquet as pq

Runs = dict[tuple[str, ...], dict[str, bytes]]

KEY = "instance", "algorithm", "run"
NO_RESULTS = "host", "cpu", "version", "setup", "fingerprint"  # nor are the times


def runs_in(folder: Path) -> Runs:
    """A digest of each value, by the run's part and key. Published and cut runs are left out."""
    runs: Runs = {}
    for path in sorted(folder.glob("**/runs/[!._]*.parquet")):
        way = path.relative_to(folder).parts
        for batch in pq.ParquetFile(path).iter_batches(100):
            for row in batch.to_pylist():
                if row.get("published") is not None or row.get("cut_at") is not None:
                    continue
                runs[*way[1:2] * (way[0] == "parts"), *(str(row[name]) for name in KEY)] = {
                    name: hashlib.sha256(repr(value).encode()).digest()
                    for name, value in row.items()
                    if value is not None and name not in NO_RESULTS and "seconds" not in name
                }
    return runs


def compare(stored: Runs, again: Runs) -> tuple[list[str], bool]:
    """Lines to print, and whether every stored run was repeated to the bit."""
    lines, both = [], [key for key in stored if key in again]
    for key in both:
        if columns := [name for name, bits in stored[key].items() if again[key].get(name) != bits]:
            lines.append(f"{' / '.join(key)} differs in {', '.join(columns)}")
    same, lacking = len(both) - len(lines), len(stored) - len(both)
    verdict = (
        f"{same} runs have the same bits, {len(lines)} differ, and {lacking} were not run again."
    )
    return [*lines[:20], verdict], 0 < same == len(stored)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__.splitlines()[0])
    report, passed = compare(*(runs_in(Path(name)) for name in sys.argv[1:]))
    print("\n".join(report))
    sys.exit(not passed)
