"""The benchmark's ratio of two contenders, against a table of the sign test."""

import math
import random
import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "scripts"))
from bench import Row, ratio_by_round  # noqa: E402


def judge(ratios):
    """The machine's speed changes from round to round, for both contenders alike."""
    moods = [2.0 ** random.Random(number).randint(-3, 3) for number in range(len(ratios))]
    times = [mood * ratio for mood, ratio in zip(moods, ratios)]
    return ratio_by_round(Row("one", [], seconds=times), Row("base", [], seconds=moods))


class RatioByRound(unittest.TestCase):
    def test_the_bounds_are_the_ranks_of_a_95_percent_interval(self):
        for count, low, high in [(6, 1, 6), (9, 2, 8), (20, 6, 15), (41, 14, 28), (100, 40, 61)]:
            ranks = random.Random(count).sample(range(1, count + 1), count)
            self.assertEqual(judge(ranks), ((count + 1) / 2, low, high))

    def test_five_rounds_bound_nothing(self):
        self.assertEqual(judge([2, 2, 2, 2, 2]), (2, 0, math.inf))


if __name__ == "__main__":
    unittest.main()
