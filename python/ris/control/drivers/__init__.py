"""One driver a file. `registry.make_driver` builds them by name."""
