"""Run experiment files, and load what they stored."""

from sdp_psar.batch._runner import Summary, list_cases, run_experiment
from sdp_psar.batch._table import load_results

__all__ = ["Summary", "list_cases", "load_results", "run_experiment"]
