"""Screens weigh-in-motion feeds for overweight trucks. The modules are internal: see docs/interface.md."""

import sys

from wim import _old_names

sys.meta_path.insert(0, _old_names.Finder)
