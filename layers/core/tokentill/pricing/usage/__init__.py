"""Reads a usage object so that every count in it is priced, known not to be, or reported."""
