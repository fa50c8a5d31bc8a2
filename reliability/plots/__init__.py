"""The book's plot style, and the figures that several chapters draw."""

from reliability.plots.drawing import arrow, dimension, sketch, support
from reliability.plots.plane import density, iterates, limit_state, standard_plane
from reliability.plots.sliders import slider
from reliability.plots.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, use_style

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "arrow",
    "density",
    "dimension",
    "iterates",
    "limit_state",
    "sketch",
    "slider",
    "standard_plane",
    "support",
    "use_style",
]
