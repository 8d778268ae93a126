"""Private: finite sets of gates or channels. Their spaces are built in these stages:

parts        the boxes, noise and targets, with their least Kraus operators
words        the words of those operators; for parallel uses, by Young diagrams
members      the parts as precise numbers
relations    the chain of matrices whose ranks decide exact retrieval
ranks        those ranks; inexact members are moved onto the relations that they nearly obey
conditions   the equations of equal success, and on a target's support
cone         a frame in which those equations leave room, however weak the noise is
changes      the parts as those decisions leave them, and the notices of what changed
whitened     the maps of the program, in a basis where they are of order one

`finite_set` is the ensemble. `decisions`, `sizes` and `spaces` hand those stages to a model, and
`family` joins the four. Beside them, `sectors` estimates sizes, `parallel` serves parallel
storage, and `uncertainty` says how far the members may be from those that were meant.
"""
