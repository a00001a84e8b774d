"""Runs a graph of empty tasks on Dask's process pool. Reads the graph on stdin; prints the time and the results."""
import json
import sys
import time

import dask.multiprocessing


def step(i, sources):
    return (i + sum(sources)) & 0xFFFFFF


if __name__ == "__main__":
    job = json.load(sys.stdin)
    start = time.perf_counter()
    graph = {f"t{i}": (step, i, [f"t{s}" for s in sources]) for i, sources in enumerate(job["sources"])}
    wanted = [f"t{i}" for i in range(job["firstResult"], len(graph))]
    # Fusing a long chain into one nested task overflows the stack of the pickler.
    results = dask.multiprocessing.get(graph, wanted, num_workers=job["workers"], optimize_graph=job["fuse"])
    print(json.dumps({"ms": (time.perf_counter() - start) * 1000, "results": results}))
