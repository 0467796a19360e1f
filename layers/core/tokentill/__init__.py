"""The layer that every Tokentill function shares. Internal: see docs/reference/compatibility.md."""
