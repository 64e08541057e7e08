"""The single index model E[Y] = g(Z): one low-rank tensor Z, and an increasing *link* g.

Every level of the sign series then has the same classifier, Z minus a constant. `_fit` alternates
between Z and g, and `_choice` finds the rank, and whether g needs to be curved.
"""
