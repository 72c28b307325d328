"""The hardware check as a user gets it, on lavapipe and on fake GPUs that fail. The argument is the build folder."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import unittest
from pathlib import Path

SCRIPTS = Path(__file__).parents[2] / "scripts"
sys.path.insert(0, str(SCRIPTS))
from hardware.cases import Case  # noqa: E402
from hardware.results import report_of, write_results  # noqa: E402

BUILD = Path(sys.argv.pop(1))
LIST = "ProgramsOnAnyGpu.GiveTheCpusAnswer/list"
GRAPH = "ProgramsOnAnyGpu.GiveTheCpusAnswer/graph_2"


def setUpModule():
    global TOP, LAVAPIPE
    TOP = Path(tempfile.mkdtemp(prefix="bda chéck "))
    unittest.addModuleCleanup(shutil.rmtree, TOP)
    TOP.chmod(0o755)
    # Only its owner can enter this one, as with a download in root's home.
    (TOP / "private").mkdir(0o700)
    pack = [sys.executable, "-B", "-m", "hardware.pack", BUILD, TOP / "private/bundle"]
    subprocess.run(pack, cwd=SCRIPTS, check=True)
    # The drivers must be where any user can read them, and the build folder may not be.
    for name in ("tests/fake-gpu/fake_gpu.json", "lib/libVkLayer_BDA_fake_gpu.so"):
        (TOP / name).parent.mkdir(parents=True)
        shutil.copy(BUILD / name, TOP / name)
    LAVAPIPE = next(path for path in Path("/usr/share/vulkan/icd.d").glob("lvp_icd*") if "i686" not in path.name)


def contents(path):
    try:
        return path.read_bytes()
    except OSError:
        return b""


class Check(unittest.TestCase):
    def setUp(self):
        self.out = Path(tempfile.mkdtemp(dir=TOP))

    def check(self, *arguments, fake=None, drivers=None, status=0):
        variables = {"PATH": "/usr/bin:/bin", "VK_DRIVER_FILES": drivers or str(LAVAPIPE), "CI": "true"}
        if fake is not None:
            variables |= {"VK_INSTANCE_LAYERS": "VK_LAYER_BDA_fake_gpu", "BDA_FAKE_GPU": fake}
            variables |= {"VK_ADD_LAYER_PATH": str(TOP / "tests/fake-gpu")}
        command = [TOP / "private/bundle/check", *arguments]
        result = subprocess.run(command, cwd=self.out, env=variables, capture_output=True, text=True, timeout=300)
        self.assertEqual(result.returncode, status, result.stdout + result.stderr)
        return result

    def report(self):
        return json.loads((self.out / "report.json").read_text())

    def outcomes(self):
        return {case["name"]: case["outcome"] for case in self.report()["cases"]}

    def archived(self):
        with tarfile.open(self.out / "results.tar.gz") as archive:
            return archive.getnames()

    def test_it_passes_on_the_fake_gpu_as_an_ordinary_user(self):
        result = self.check(LIST, "Benchmarks.stream", fake="types")
        self.assertEqual(self.outcomes(), {LIST: "passed", "Benchmarks.stream": "passed"})
        self.assertFalse(self.report()["system"]["root"])
        self.assertEqual(self.report()["cases"][0]["reason"], "")
        self.assertGreater(self.report()["cases"][1]["figures"]["capture"]["peak_mib"], 8)
        self.assertIn("PASSED", result.stdout)

    def test_what_lavapipe_lacks_is_listed(self):
        result = self.check(LIST, "Answer/own-opaque")
        self.assertEqual(sorted(self.outcomes().values()), ["passed", "skipped"])
        self.assertIn("1 x opaque: the device lacks bufferDeviceAddressCaptureReplay", result.stdout)
        self.assertIn("the device lacks VK_EXT_external_memory_host", self.check(LIST, "/imported", fake="").stdout)

    def test_wrong_answers_fail_and_leave_their_traces(self):
        for fake, reason in [("wrong", "fails without bdacap too"), ("wrong-in-replay", "a wrong answer")]:
            self.assertIn(reason, self.check(LIST, fake=fake, status=1).stdout)
            names = [name for name in self.archived() if name.startswith(f"results/failures/{LIST}/")]
            self.assertTrue(any(name.endswith(".bda") for name in names), names)
            self.assertTrue(any(name.endswith("/log") for name in names), names)

    def test_a_hang_or_a_lost_device_costs_one_case(self):
        # Only the threaded program has that many submits.
        threads = "ProgramsOnAnyGpu.GiveTheCpusAnswer/threads"
        for fake, outcome in [("hang=150", "timed out"), ("lose=150", "failed")]:
            self.check(threads, LIST, "Answer/form_core", "--case-seconds", "15", fake=fake, status=1)
            self.assertEqual(self.outcomes()[threads], outcome)
            self.assertEqual(self.report()["counts"]["passed"], 2)
        self.assertEqual([path for path in Path("/proc").glob("[0-9]*/environ") if b"hang=150" in contents(path)], [])

    def test_no_gpu_is_a_failure(self):
        self.assertIn("no GPU was found", self.check(drivers="/none.json", status=1).stderr)
        self.assertEqual(self.report()["verdict"], "nothing ran")
        both = f"/none.json:{LAVAPIPE}"
        self.assertIn("has only llvmpipe", self.check(drivers=both, status=1).stderr)
        self.check(LIST, "--gpu", "LLVM", drivers=both)

    def test_nothing_run_is_a_failure(self):
        self.assertIn("NOTHING RAN", self.check("Answer/own_opaque", status=1).stdout)
        self.check(LIST, "--seconds", "0.01", status=1)
        self.assertEqual(self.outcomes(), {LIST: "not reached"})
        self.assertIn('no case has "lsit"', self.check("lsit", status=2).stderr)

    def test_traces_travel_both_ways(self):
        self.check("KeepsATrace/list", "FromElsewhere/hidden", fake="high")
        with tarfile.open(self.out / "results.tar.gz") as archive:
            archive.extractall(self.out)
        self.check("FromElsewhere/list", "FromElsewhere/hidden", "--traces", "results/traces")
        self.assertEqual(list(self.outcomes().values()), ["passed", "skipped"])

    def test_the_main_job_leads_and_each_test_precedes_the_benchmarks(self):
        names = self.check("--list").stdout.split()
        self.assertEqual(names[0], LIST)
        early = names[: names.index("Benchmarks.game")]
        tests = {name.rsplit("/", 1)[0] for name in names if "AnyGpu" in name}
        self.assertEqual({name.rsplit("/", 1)[0] for name in early}, tests)
        self.assertIn(GRAPH, early)

    def test_the_archive_stays_small_and_has_every_log(self):
        cases = [Case(f"case{number}", [], outcome="failed", folder=self.out / str(number)) for number in range(4)]
        for case in cases:
            case.folder.mkdir()
            (case.folder / "log").write_bytes(os.urandom(1 << 20))
            (case.folder / "a.bda").write_bytes(os.urandom(6 << 20))
        write_results(cases, report_of(cases, {}), None, self.out)
        self.assertLess((self.out / "results.tar.gz").stat().st_size, 16 << 20)
        self.assertEqual([sum(name.endswith(end) for name in self.archived()) for end in ("log", ".bda")], [4, 2])


if __name__ == "__main__":
    unittest.main()
