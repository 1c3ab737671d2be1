"""What writes the manual's generated page and its pictures. `make pictures` runs them."""
