"""Builds and deploys the stack to an emulator, and uses it. docs/operating/deploy.md has what it covers."""
