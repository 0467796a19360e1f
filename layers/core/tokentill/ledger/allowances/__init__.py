"""What a plan gives, and what time does to it: periods, rollover, expiry and plan changes."""
