"""From photon counts to maps, witnesses and the report."""

from .analyze import analyze
from .count_table import read_count_table
from .measurements import Measurements, Tally
from .recording import Recording
from .result import Analysis
from .results_file import read_recording

__all__ = [
    "Analysis",
    "Measurements",
    "Recording",
    "Tally",
    "analyze",
    "read_count_table",
    "read_recording",
]
