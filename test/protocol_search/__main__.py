"""Run searches by name, or all of them, and print a row of a Markdown table for each:

PYTHONPATH=.:test python -m protocol_search [NAME...]
"""

import sys

from protocol_search.searches import SEARCHES

for name in sys.argv[1:] or SEARCHES:
    bounds = SEARCHES[name]
    finding = bounds.search()
    if finding.trace:
        sys.exit("\n".join([f"{name}:", *finding.trace]))
    budget = ", ".join(f"{count} {kind}" for kind, count in bounds.budget.items())
    print(f"| `{name}` | {bounds.team} | {budget} | {finding.states:,} |", flush=True)
