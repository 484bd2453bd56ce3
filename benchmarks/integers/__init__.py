"""Teams with integer variables, beside a central HiGHS and DISROPT."""
