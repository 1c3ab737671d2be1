"""Life-test data, and where they come from."""
