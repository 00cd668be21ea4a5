"""prometheus-client's counters and gauges, kept in this process's memory.

With `PROMETHEUS_MULTIPROC_DIR` set, as it may be for another program, the library would keep them in files there.
"""

from prometheus_client import Counter, Gauge, values

values.ValueClass = values.MutexValue

__all__ = ["Counter", "Gauge"]
