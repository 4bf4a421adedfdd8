"""Formulas as users type them: parsed, evaluated, and bounded on cells."""
