"""Run experiment files, and load what they stored."""

from sdp_psar.batch._runner import Summary, run_experiment
from sdp_psar.batch._table import load_results

__all__ = ["Summary", "load_results", "run_experiment"]
