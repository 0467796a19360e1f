"""Request bodies, apart by function so that each imports only its own."""
