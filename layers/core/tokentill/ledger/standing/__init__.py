"""An account as a whole: its balance, its settings and its notices."""
