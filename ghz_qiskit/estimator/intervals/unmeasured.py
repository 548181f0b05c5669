"""Exact limits on the number of bad copies among those that were not measured.

Of N copies B are bad. The b of them among the M drawn are hypergeometric, the e errors are
Binomial(b, p), and k = B - b are among the K = N - M kept. Only e is seen.

For any c >= 0 the score S = e + c b grows stochastically with B. If b were seen, the exact test
that rejects B when Pr_B[S <= s] is small would bound B, and with it k. As b is not, the limit is
the worst over every b that e leaves plausible, and a small part of the error rate pays for that
range. With c = p M / K the limit hardly depends on b, so the worst case costs little.

Large problems are coarsened, always in the direction that widens the limits.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import special

from ghz_qiskit.protocol.words import Floats, Integers

# The parts of the error rate that pay for the range of b, and for cutting off the sums over b.
_RANGE_SHARE = 0.02
_CUT_SHARE = 1e-4
_MAX_BINS = 256
_MAX_TERMS = 40_000


@dataclass(frozen=True)
class Sample:
    """`drawn` of `total` copies are measured; a bad one shows with the chance `detection`."""

    total: int
    drawn: int
    detection: Fraction

    @property
    def kept(self) -> int:
        """The copies that are not drawn."""
        return self.total - self.drawn

    def most_bad(self, errors: int, tail: float, lost: int = 0) -> int:
        """A number that the bad kept copies exceed with a chance of at most `tail`.

        Any of the `lost` copies, drawn but without an outcome, may have been an error.

        >>> Sample(2000, 1000, Fraction(2, 3)).most_bad(0, 0.05)
        6
        """
        low, high = self._ranges(errors, lost, tail)
        return self._furthest(low, high, errors + lost, tail, upper=True)

    def fewest_bad(self, errors: int, tail: float, lost: int = 0) -> int:
        """A number that the bad kept copies fall short of with a chance of at most `tail`."""
        low, high = self._ranges(errors, lost, tail)
        return self.kept - self._furthest(high, low, errors, tail, upper=False)

    def rules_out(self, bad: int, errors: int, tail: float) -> bool:
        """Whether `most_bad` is below `bad`. One likely b mostly gives a "no" at once."""
        likely = np.array([min(round(errors / self.detection), self.drawn)])
        if self._score_tail(likely + bad, likely, errors, tail, upper=True)[0] > tail:
            return False
        return self.most_bad(errors, tail) < bad

    def _ranges(self, errors: int, lost: int, tail: float) -> tuple[Integers, Integers]:
        """The first and last b of ranges that together hold every plausible b."""
        chance, miss = float(self.detection), _RANGE_SHARE * tail / 2

        def enough(bad: int) -> bool:
            return bool(_at_most(bad - errors, bad, 1 - chance) > miss)

        def too_many(bad: int) -> bool:
            return bool(_at_most(errors + lost, bad, chance) <= miss)

        counts = range(self.drawn + 1)
        first = min(bisect_left(counts, True, lo=errors, key=enough), self.drawn)
        last = bisect_left(counts, True, lo=first + 1, key=too_many) - 1
        bins = min(2 * self._reach(last * self.total // self.drawn, tail) + 1, _MAX_BINS)
        width = math.ceil((last - first + 1) * bins / _MAX_TERMS)
        low = np.arange(first, last + 1, width)
        return low, np.minimum(low + width - 1, last)

    def _furthest(
        self, counted: Integers, scored: Integers, errors: int, tail: float, *, upper: bool
    ) -> int:
        """The most bad (or good, if not `upper`) kept copies that some range of b does not reject.

        One end of each range counts towards B and the other towards the score, so that the test
        rejects only what it would reject for every b in between.
        """
        level = tail * (1 - _RANGE_SHARE - _CUT_SHARE)

        def p_values(count: int, rows: Integers) -> Floats:
            bad = counted[rows] + (count if upper else self.kept - count)
            return self._score_tail(bad, scored[rows], errors, tail, upper=upper)

        # Follow one range until it is rejected; few others survive there.
        rows, rejected = np.arange(len(counted)), 0
        leader = rows[-1:] if 2 * counted[-1] < self.drawn else rows[:1]
        while True:
            rejected = bisect_left(
                range(self.kept + 1),
                True,
                lo=rejected + 1,
                key=lambda count, row=leader: p_values(count, row)[0] <= level,  # type: ignore[misc]
            )
            if rejected > self.kept:
                return self.kept
            chances = p_values(rejected, rows)
            if chances.max() <= level:
                return rejected - 1
            leader, rows = rows[[chances.argmax()]], rows[chances > level]

    def _score_tail(
        self, bad: Integers, drawn_bad: Integers, errors: int, tail: float, *, upper: bool
    ) -> Floats:
        """For each B in `bad`, the chance of a score up to (or from) errors + c drawn_bad."""
        counts, chances = self._drawn_bad(bad, tail)
        # A bin of b is scored at the end that makes the chance largest.
        starts = np.arange(0, counts.shape[1], -(-counts.shape[1] // _MAX_BINS))
        chances = np.add.reduceat(chances, starts, axis=1)
        counts = (np.minimum if upper else np.maximum).reduceat(counts, starts, axis=1)
        weight = self.detection * self.drawn / self.kept
        shift = (drawn_bad[:, None] - counts) * weight.numerator
        if upper:
            given = _at_most(errors + shift // weight.denominator, counts, float(self.detection))
        else:
            unseen = counts - errors + -shift // weight.denominator
            given = _at_most(unseen, counts, float(1 - self.detection))
        sums: Floats = np.sum(chances * given, axis=1)
        return sums

    def _drawn_bad(self, bad: Integers, tail: float) -> tuple[Integers, Floats]:
        """For each B a row of values of b, and their hypergeometric chances.

        Ratios of neighbours stay exact where log-gamma functions of a large N would not.
        """
        widest = min(max(self.total // 2, int(bad.min())), int(bad.max()))
        reach, column = self._reach(widest, tail), bad[:, None]
        centre = np.rint(column * (self.drawn / self.total)).astype(np.int64)
        first = np.maximum(np.maximum(column - self.kept, 0), centre - reach)
        last = np.minimum(np.minimum(column, self.drawn), centre + reach)
        counts = first + np.arange(np.max(last - first) + 1)
        inside, counts = counts <= last, np.minimum(counts, last)
        ratios = (column - counts + 1.0) * (self.drawn - counts + 1.0)
        ratios /= np.maximum(counts * (self.kept - column + counts + 0.0), 1.0)
        logs = np.where(inside, np.cumsum(np.log(ratios), axis=1), -np.inf)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        return counts, chances / chances.sum(axis=1, keepdims=True)

    def _reach(self, bad: int, tail: float) -> int:
        """How far b strays from its mean, but for a negligible chance.

        A hypergeometric count is a sum of independent coins, so Bernstein's inequality holds.
        """
        share = bad / self.total
        variance = share * (1 - share) * self.drawn * self.kept / (self.total - 1)
        exponent = math.log(2 / (_CUT_SHARE * tail))
        return math.ceil(math.sqrt(2 * exponent * variance) + 2 * exponent / 3) + 1


def _at_most(hits: Integers | int, trials: Integers | int, chance: float) -> Floats:
    """The binomial distribution function, for any whole number of hits."""
    inner = special.betainc(np.maximum(trials - hits, 1), np.maximum(hits + 1, 1), 1 - chance)
    return np.where(hits < 0, 0.0, np.where(hits >= trials, 1.0, inner))
