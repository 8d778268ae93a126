"""Private: boxes with unknown numbers in them. To a model, they are a finite set on some nodes.

rules       the nodes and weights that stand for a range
series      Chebyshev series: how many nodes any strategy needs, and where a figure is lowest
varying     the boxes and the prior as functions of the unknowns
range_set   the finite set on the nodes of a rule, and its family

`engine/ranges.py` refines the rule until the value is that of the whole range.
"""
