"""The steps of an NR slot, each in a file of its own. ``nr/slot.py`` puts them in order."""
