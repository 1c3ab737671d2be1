"""Latent draws against the exact posterior, over hostile designs: `python -m benchmarks.sweep`."""

import sys
from collections import Counter

import mixbayes as mb
from benchmarks.hostile import LIFETIMES, hostile_test
from benchmarks.timing import markdown


def main(designs: int) -> None:
    rows = []
    for family in LIFETIMES:
        verdicts: Counter[str] = Counter()
        for seed in range(designs):
            data = hostile_test(seed, family)
            # Left to extend itself, a run on one of the hardest designs takes minutes.
            result = mb.validate(mb.Mixture(family), data, seed=seed, draws=2000, progress=False)
            verdicts[result.verdict] += 1
            if result.verdict != "agree":
                print(family, seed, result.conclusion, *result.notes, file=sys.stderr)
        rows.append([family, *(str(verdicts[v]) for v in ("agree", "inconclusive", "disagree"))])
    print(markdown(["Family", "`agree`", "`inconclusive`", "`disagree`"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 25)
