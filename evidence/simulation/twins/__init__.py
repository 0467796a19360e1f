"""The laws of the books, tried on two accounts that share all but a few steps."""
