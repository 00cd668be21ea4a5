"""The types that every other package shares, and from which `schemas/` is generated."""
