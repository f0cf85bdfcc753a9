from .fresh_run import FRESH_TOLERANCE, Margin, Verdict  # TEMPORARY

__all__ = ["FRESH_TOLERANCE", "Margin", "Verdict"]
