"""Checks of one route against another: draws, closed forms and printed tables."""

# How often a verdict may go against what is right, over all its checks.
FALSE_ALARM_RATE = 0.001
