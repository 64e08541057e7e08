"""The single index model E[Y] = g(Z): one low-rank tensor Z, and a monotone *link* g.

With a straight link it is CP. It is also the sign series whose levels all share one classifier,
Z minus a constant. `_fit` alternates between Z and g, and `_choice` finds the settings.
"""
