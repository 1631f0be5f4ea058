import subprocess
import sys

import pytest

from phmc.checks import cgroup_limits


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/job/step", {"job/memory.max": "500", "job/step/memory.max": "max"}, [500]),
        ("5:cpu:/other\n4:memory:/job/step\n0::/", {"memory/job/memory.limit_in_bytes": "700"}, [700]),
        ("4:cpu,memory:/docker/unseen", {"memory/memory.limit_in_bytes": "900"}, [900]),
        ("5:cpu:/job", {"job/memory.max": "500"}, []),
    ],
)
def test_limits_are_found_in_both_versions_of_cgroups(tmp_path, groups, files, limits):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_limits(tmp_path) == limits


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_limit_on_the_address_space_gets_a_refusal():
    script = """
import resource, psutil, phmc
run, model = phmc.particle_filter, phmc.models.PoissonAR(rho=0.5, sigma_h=1)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, -1))
run(model, [1] * 100, {"alpha": 0}, particles=10**6)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: a filter of 1,000,000 particles" in done.stderr
