"""A benchmark's results as one self-contained page, with its tables and figures beside it."""

from sparsefield.report._page import write_report, write_results

__all__ = ["write_report", "write_results"]
