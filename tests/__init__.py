"""A regular package, so that a stray `tests` folder from a dependency cannot hide this one."""
