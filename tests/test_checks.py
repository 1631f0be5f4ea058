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
