"""Storage format 1, converted as it is read. No rule of the ledger knows that it existed."""
