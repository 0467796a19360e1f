"""What every other package stands on: refusals, times, bounded values and answers."""
