"""What a posterior offers, whichever route gave it."""
