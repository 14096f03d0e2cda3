"""How a fleet is held, and how its fishers revise their strategies.

base.py         what every fleet offers, and the mean field, whose counts are real numbers
chances.py      the chances of switching, under each rule
aggregated.py   a finite fleet of few kinds, held as counts
multinomial.py  the draws that move those counts
routed.py       such counts among many strategies, drawn in linear time
transitions.py  such counts in continuous time, moved by transitions one fisher at a time
individual.py   a finite fleet held fisher by fisher
copying.py      the same, where each fisher meets a peer between steps
revisers.py     the same, where fishers revise one at a time, or without a peer
jumps.py        the same, where they copy at random moments of continuous time
fishers.py      the arrays of single fishers that those four share
"""
