"""Judging any inference engine against exact posteriors."""
