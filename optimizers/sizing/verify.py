from .fresh_run import WrittenDesign, write_and_verify  # TEMPORARY

__all__ = ["WrittenDesign", "write_and_verify"]
