"""How credit comes in and is taken back: packs, subscriptions, recharges, grants and rewards."""
