"""Prices with no account behind them: quotes, the public price list and sample calls."""
