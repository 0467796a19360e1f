"""What a plan gives, and what time does to it: periods, paid months, trials and plan changes."""
