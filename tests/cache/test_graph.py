from workflow_tools import config

from phmc.cache.graph import rule_graph
from phmc.cache.jobs import Job, Plan
from phmc.cache.keys import CHECKOUT
from phmc.experiments.plan import paper_plan


def test_an_arrow_that_a_longer_path_implies_is_left_out():
    plan = Plan("out", 1)
    data, other = (plan.add(Job(name, "")) for name in ("data/a", "other/a"))
    chains = plan.add(Job("chains/a", "", needs={"data": data}))
    plan.add(Job("table/a", "", needs={"all": [data, chains, other]}))
    assert rule_graph(plan).split("\n  ")[1:] == [
        "data",
        "other",
        "data --> chains",
        "chains & other --> table",
    ]


def test_the_manual_shows_the_workflow_s_own_graph():
    """After a change to the rules, paste in what `snakemake --cores 1 graph` prints."""
    assert (
        f"```mermaid\n{rule_graph(paper_plan(config()))}\n```" in (CHECKOUT / "docs/workflow.md").read_text()
    )
