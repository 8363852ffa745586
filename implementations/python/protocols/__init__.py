"""The protocols. Each module needs only `common`; callers supply randomness and time."""
