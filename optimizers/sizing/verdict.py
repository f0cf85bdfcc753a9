from .fresh_run import Margin, Verdict  # TEMPORARY

__all__ = ["Margin", "Verdict"]
