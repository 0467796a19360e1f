"""Runs with subscriptions, refereed by what Stripe was paid."""
