"""Life-test data, and reading it from files."""
