"""Stock Synthesis 3.24 and 3.30, from Report.sso and what lies beside it."""

from shoal.importers.ss3.reader import read, recognises

__all__ = ["read", "recognises"]
