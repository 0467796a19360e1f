"""Builds the stack, deploys it to an emulator and uses it. See docs/internals/evidence.md."""
