"""The engine. It knows nothing of Kafka, files or clocks, so the worker and the commands cannot disagree."""

from wim.screening.engine import Engine
from wim.screening.screened import Screened

__all__ = ["Engine", "Screened"]
