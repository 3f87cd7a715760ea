"""Run the benchmarks that are named, or all of them."""

import sys
import warnings
from importlib import import_module

warnings.simplefilter("ignore")
ALL = (
    "command",
    "peer",
    "fitting",
    "scaling",
    "reading",
    "structures",
    "coupled",
    "decisions",
    "supply",
    "field_logs",
)
for name in sys.argv[1:] or ALL:
    print(f"\n== {name}", flush=True)
    import_module(f"benchmarks.{name}").main()
