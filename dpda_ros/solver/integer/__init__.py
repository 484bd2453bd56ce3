"""Branch and price, for teams with integer variables. docs/integers.md explains the method.

Each agent offers **columns**, which are points that meet its own constraints. The **master** sets
prices on the team's rows, and mixes the columns. A column's **pattern** is its integer values.
"""

NAME = "branch-and-price"
