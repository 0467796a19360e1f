"""From a piece of work to what it costs."""
