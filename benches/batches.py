"""batches.py time: the seconds to seal and to open rows.csv. memory: resident MiB, twice."""

import csv
import sys
import time
from pathlib import Path

from blindsieve import Opener, Sealer

if sys.argv[1] == "time":
    with open("rows.csv") as file:
        rows = list(csv.DictReader(file))
    start = time.perf_counter()
    records = Sealer("owner/stream.pub").seal_many(rows)
    sealed = time.perf_counter()
    assert all(Opener("owner/grants/a.mtoken").open_many(records))
    print(sealed - start, time.perf_counter() - sealed)
else:
    seal, opener = Sealer("small/stream.pub", reuse_header=100), Opener("small/grants/a.mtoken")
    for call in range(1, 100_001):
        assert opener.open_many(seal.seal_many([{"id": call}])) == [{"id": call}]
        if call in (10_000, 100_000):
            status = Path("/proc/self/status").read_text()
            print(int(status.split("VmRSS:")[1].split()[0]) / 1024)
