"""Providers' own prices."""
