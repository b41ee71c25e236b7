"""The `mmkit` command: it parses, calls the builder, and renders what comes back."""
