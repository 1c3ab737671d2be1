"""Small tools that know nothing of lifetimes."""
