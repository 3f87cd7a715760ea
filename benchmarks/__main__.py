"""Run the benchmarks that are named, or all of them."""

import sys
import warnings
from importlib import import_module

warnings.simplefilter("ignore")
for name in sys.argv[1:] or ("peer", "fitting", "scaling", "reading"):
    print(f"\n== {name}", flush=True)
    import_module(f"benchmarks.{name}").main()
