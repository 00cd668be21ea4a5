"""The formula alone, over a file of JSON lines: `plain_loop.py FILE`."""

import json
import sys
from pathlib import Path

from simple_job import over_formula

with Path(sys.argv[1]).open() as lines:
    print(sum(over_formula(record["weights_lb"], record["spacings_ft"]) for record in map(json.loads, lines)))
