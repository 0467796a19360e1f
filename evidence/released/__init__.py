"""The last release as a referee: it and today's code play the same histories."""
