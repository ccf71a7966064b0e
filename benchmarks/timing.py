"""Times pieces of work in turn, so that a busy machine slows them alike."""

import os
import statistics
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    elapsed: float
    cpu: float
    gigabytes: float = 0.0


def in_process(work):
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - wall, time.process_time() - cpu)


def _resident_bytes(pid):
    """Of a process and its children, from Linux's /proc. A library that both have loaded counts twice."""
    with suppress(OSError):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return pages * os.sysconf("SC_PAGE_SIZE") + sum(map(_resident_bytes, children))
    return 0


def as_command(command, folder=None):
    """The memory is that of all its processes together, sampled every 20 ms."""
    wall, ended, sampled = time.perf_counter(), threading.Event(), [0]
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, cwd=folder)

    def sample():
        while not ended.wait(0.02):
            sampled.append(_resident_bytes(process.pid))

    threading.Thread(target=sample, daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    elapsed = time.perf_counter() - wall
    ended.set()
    if status:
        raise SystemExit(f"Failed: {command}")
    return Cost(elapsed, usage.ru_utime + usage.ru_stime, max(*sampled, usage.ru_maxrss * 1024) / 1e9)


def side_by_side(works, rounds, measure=in_process):
    """The median cost of each of `works`, by name."""
    costs = [{name: measure(work) for name, work in works.items()} for _ in range(rounds)]
    medians = {
        name: Cost(*(statistics.median(getattr(c[name], key) for c in costs) for key in vars(costs[0][name])))
        for name in works
    }
    for name, cost in medians.items():
        memory = f", {cost.gigabytes:.2f} GB" if cost.gigabytes else ""
        print(f"  {name:28} {cost.elapsed:7.3f} s elapsed, {cost.cpu:7.3f} s CPU{memory}")
    return medians


def compare(label, cost, baseline, *, at_most=None, at_least=None):
    """Prints the ratio, and says whether the one of elapsed times meets its target."""
    ratio = cost.elapsed / baseline.elapsed
    met = (at_most is None or ratio <= at_most) and (at_least is None or ratio >= at_least)
    target = f"at most {at_most}" if at_most else f"at least {at_least}" if at_least else "no target"
    print(f"{label}: {ratio:.2f} ({target}{'' if met else ', MISSED'}); by CPU {cost.cpu / baseline.cpu:.2f}")
    return met


def fits(label, cost, *, gigabytes):
    met = cost.gigabytes <= gigabytes
    print(f"{label}: {cost.gigabytes:.2f} GB (at most {gigabytes}{'' if met else ', MISSED'})")
    return met
