import multiprocessing
import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, operator
from powerprior.base.processes import parallel_map
multiprocessing.set_start_method({method!r})
print("started")
with parallel_map(operator.neg, 2) as run:
    print(list(run([1, 2, 3])), list(run([4])))
"""


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_script_needs_no_main_guard(tmp_path, method):
    (tmp_path / "script.py").write_text(SCRIPT.format(method=method))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("started\n[-1, -2, -3] [-4]\n", "")
