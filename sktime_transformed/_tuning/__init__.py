"""Every value that was tuned, with its reason.

They were set on the even-numbered M3 series, and on the leaderboard data and the simulated series
of docs/benchmarks.md.
"""
