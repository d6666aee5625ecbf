"""Formulas of variables and outputs. They are data: only the operations of operations.py can be written."""

from raypso.errors import FormulaError
from raypso.study.formula.formula import Formula

__all__ = ["Formula", "FormulaError"]
