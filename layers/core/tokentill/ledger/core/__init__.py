"""The account, its books and the command. Every subject of the ledger stands on these."""
