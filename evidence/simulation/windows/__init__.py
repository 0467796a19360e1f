"""Windows and scopes: random catalogs and histories, beside a model of the documented rules."""
