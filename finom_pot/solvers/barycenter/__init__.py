"""Entropic barycenters, by Bregman projections or by Newton's method."""
