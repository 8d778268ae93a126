"""Private: what is asked, and of which boxes.

objective   what is maximised, from a row of `targets` and one of `metrics`
span        an unknown number, and its range
ensemble    what may be in the box
decisions   the ranks that inexact boxes leave open
sizes       how large the function spaces are, from counting alone
spaces      those spaces, as the maps that a program is written with
family      the last four together, for one number of uses

`finite/` has each of these for a list of boxes, and `groups/` for boxes that a group permutes.
`ranges/` makes a list of the boxes that have unknown numbers in them.
"""
