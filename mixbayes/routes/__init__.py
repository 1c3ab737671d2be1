"""The ways to a posterior. They check each other, so none imports another."""
