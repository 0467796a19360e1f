"""How credit goes out: the gate, limits, holds, debits and their refunds."""
