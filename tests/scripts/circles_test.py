"""The check for circles of includes, on small trees."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts/circles.py"


def check(tree):
    with tempfile.TemporaryDirectory() as root:
        for name, includes in tree.items():
            path = Path(root, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("".join(f'#include "{included}"\n' for included in includes))
        done = subprocess.run([sys.executable, SCRIPT, root, *tree], capture_output=True, text=True)
        return done.returncode, done.stderr


class Circles(unittest.TestCase):
    def test_an_order_passes(self):
        self.assertEqual(check({"a/x/p.cpp": ["a/x/p.hpp", "a/y/q.hpp"], "a/y/q.hpp": ["b/r.hpp"]}), (0, ""))

    def test_folders_may_not_include_each_other_even_through_different_files(self):
        status, message = check({"a/x/p.hpp": ["a/y/q.hpp"], "a/y/r.hpp": ["a/x/s.hpp"]})
        self.assertEqual(status, 1)
        self.assertIn("a/y/r.hpp includes a/x/s.hpp", message)

    def test_a_source_counts_with_its_header(self):
        self.assertEqual(check({"a/p.cpp": ["a/q.hpp"], "a/q.hpp": ["a/p.hpp"]})[0], 1)

    def test_a_loose_module_and_a_folder_can_form_one(self):
        self.assertEqual(check({"a/p.hpp": ["a/x/q.hpp"], "a/x/r.hpp": ["a/p.hpp"]})[0], 1)

    def test_the_layer_stays_apart_from_the_replayer(self):
        self.assertEqual(check({"capture-layer/p.hpp": ["replayer/q.hpp"]})[0], 1)


if __name__ == "__main__":
    unittest.main()
