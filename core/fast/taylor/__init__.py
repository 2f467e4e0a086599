"""Taylor's method for differential equations, in vector lanes.

Equations are written once, as arithmetic on `Symbol`s. From them come two machine routines: one
advances several states by a step each, and one carries derivatives back across such steps.
"""
