"""A document as PDF by way of Typst, which comes with derive and has its own fonts."""

from derive.report.writers.typst.pages import typeset

__all__ = ["typeset"]
