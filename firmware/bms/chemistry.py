"""The three families of battery. bms/types.py has each type's figures, which need not stay on the heap."""

LITHIUM = "lithium"
NICKEL = "nickel"
LEAD = "lead"
