"""Times that a source gives in UTC, and that may be midnights somewhere else."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from .faults import Fault
from .grid import Grid

_HOUR = 3600
_EASTERN_MIDNIGHTS = 13 * _HOUR  # from this time of day in UTC, it is midnight somewhere in the east


def with_local_days(grid: Grid, headers: Iterable[str]) -> Grid:
    """A day is that of UTC, unless summer time shows the times to be another zone's midnights."""
    for header in headers:
        if header not in grid.columns or not pa.types.is_timestamp(grid.columns[header].type):
            continue
        times = grid.columns[header].to_numpy(zero_copy_only=False).astype("datetime64[s]")
        real = times < np.datetime64("2200-01-01")
        clock = np.unique(times[real].astype(np.int64) % (24 * _HOUR))
        if not len(clock) or (clock % (_HOUR // 2)).any():
            continue
        if len(clock) == 2 and clock[1] - clock[0] == _HOUR and clock[0] >= _EASTERN_MIDNIGHTS:
            times[real] += np.timedelta64(12, "h")
            grid.put(header, pa.array(times, from_pandas=True))
            grid.decisions.append(f"Column '{header}': its times are local midnights, and give those days.")
        elif len(clock) == 1 and clock[0] >= _EASTERN_MIDNIGHTS:
            text = (
                f"{grid.place(header)}: every time is {clock[0] // _HOUR}:{clock[0] // 60 % 60:02} in UTC. "
                "If that is midnight in your time zone, each date is a day early: export dates without a "
                "time."
            )
            grid.faults.append(Fault("warn", text))
    return grid
