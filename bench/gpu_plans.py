"""Plan the standard codes for three GPUs and three batches, by the planner's MODEL. Nothing runs.

    python -m bench.gpu_plans [CODE...] [--json]

The table has the modelled clocks for an edge and iteration of a frame: the device's for a batch,
and an SM's for a full device. Codes over five times the median of their GPU, batch and field are
counted by what bounds them. The exit status is 1 if a GPU with a display would refuse a code in any
schedule.
"""

import argparse
import json
import statistics
from collections import Counter, defaultdict

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import ceil_div
from blocktri_gpu.cuda.limits import WATCHED_CLOCKS
from blocktri_gpu.decoding.cuda.plan import plans_of, variant_for
from blocktri_gpu.decoding.decoders import decoding_of

from .gpu_loop_counts import DECODERS
from .gpu_model import GPUS, print_table

CARDS, BATCHES, OUTLYING = ("T4", "RTX 4090", "A100"), (1, 64, None), 5


def figures_of(plans, limits, frames, edges):
    plan = plans[variant_for(plans, limits, frames) if frames else 0]
    blocks = plan.cost.filling_blocks(limits)
    bounds = plan.cost.bounds(limits, min(blocks, ceil_div(frames or 1 << 30, plan.frames)))
    return {
        "clocks": plan.cost.clocks(limits, frames) / edges * (1 if frames else limits.sms),
        "bound": max(bounds, key=bounds.get),
        "threads": plan.cost.threads,
        "steps": plan.steps,
        "on_chip": bool(plan.defines.get("POSTERIORS_SHARED", not plan.cost.global_bytes)),
    }


def survey(name):
    """Yield the figures for each GPU and batch, with the fewest iterations that a launch takes."""
    code = bt.standard_code(name)
    rule = "fixed" if code.q == 2 else "sum-product"
    jobs = [decoding_of(DECODERS[f"{rule}-{s}"], code) for s in ("grouped", "layered", "flooding")]
    for card in CARDS:
        limits = GPUS[card].limits._replace(kernel_clocks=WATCHED_CLOCKS)
        plans = [plans_of(job, limits) for job in jobs]
        costs = [plan.cost for some in plans for plan in some]
        rounds = min(cost.rounds_a_launch(limits, cost.filling_blocks(limits)) for cost in costs)
        for frames in BATCHES:
            where = {"code": name, "gpu": card, "batch": frames or "full", "q": code.q}
            edges = len(jobs[0].graph.edges.column)
            yield where | figures_of(plans[0], limits, frames, edges) | {"rounds": rounds}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("codes", nargs="*", metavar="CODE", help="standard codes; by default, all")
    parser.add_argument("--json", action="store_true", help="also print a line of JSON for each")
    options, groups, rows = parser.parse_args(), defaultdict(list), []
    for name in options.codes or bt.standard_codes():
        for found in survey(name):
            groups[found["q"], found["gpu"], found["batch"]].append(found)
            if options.json:
                print(json.dumps(found), flush=True)
    for key, group in groups.items():
        median = statistics.median(found["clocks"] for found in group)
        worst = max(group, key=lambda found: found["clocks"])
        over = Counter(found["bound"] for found in group if found["clocks"] > OUTLYING * median)
        causes = ", ".join(f"{count} ({bound})" for bound, count in over.most_common())
        most = f"{worst['clocks'] / median:.1f} ({worst['code']})"
        rows.append((*key, len(group), f"{median:.3g}", most, causes or 0))
    print_table(("q", "GPU", "Batch", "Codes", "Median", "Most, over it", "Outlying"), rows)
    every = [found for group in groups.values() for found in group]
    refused = sorted({found["code"] for found in every if not found["rounds"]})
    print(f"Refused with a display: {', '.join(refused) or 'none'}.")
    print(f"A launch takes at least {min(found['rounds'] for found in every)} iterations.")
    raise SystemExit(bool(refused))


if __name__ == "__main__":
    main()
