"""Screens weigh-in-motion feeds for overweight trucks. The modules are internal: see docs/interface.md."""
