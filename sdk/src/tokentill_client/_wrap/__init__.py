"""Metering a provider's client at its transport."""
