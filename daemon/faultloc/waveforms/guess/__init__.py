"""Guesses which channels of a record belong to each line end, for use with no config.

Each possible answer gets a score, which is a sum of evidence in rough units of ln(odds). The waveforms give the
strongest evidence. Units, phase fields, circuit fields, names and the order of the file decide what they leave open.
"""

from faultloc.waveforms.guess.labels import section_of, words_of
from faultloc.waveforms.guess.line_ends import Guess, guess_layout
from faultloc.waveforms.guess.measurements import peak

__all__ = ["Guess", "guess_layout", "peak", "section_of", "words_of"]
