"""Filling the gaps in a gauge's days, so that a window can be used at all sites together."""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, Integers, Mask, ratio

LONGEST_BRIDGE = 3
"""A gap of up to so many days is crossed by a straight line."""

MEMORY_DAYS = 10
"""How long a gauge's difference from its neighbour lasts into a gap."""


def nearest_known(known: Mask) -> tuple[Integers, Integers]:
    """Return each day's last known day and its next, or a place past the end if there is none."""
    days = np.arange(len(known))
    last = np.maximum.accumulate(np.where(known, days, -len(days)))
    return last, np.minimum.accumulate(np.where(known, days, 2 * len(days))[::-1])[::-1]


def bridged(flows: Array) -> Array:
    """Return (gauge, day) flows with their short gaps interpolated."""
    flows = flows.copy()
    for own in flows:
        known = ~np.isnan(own)
        last, following = nearest_known(known)
        short = np.flatnonzero(~known & (following - last <= LONGEST_BRIDGE + 1))
        own[short] = np.interp(short, np.flatnonzero(known), own[known])
    return flows


def borrowed(scores: Array) -> Array:
    """Return (gauge, day) normal scores, with each gap taken from the likest gauge that has it.

    A day that no gauge has stays a gap.
    """
    known, filled = ~np.isnan(scores), scores.copy()
    anywhere = known.any(axis=0)
    for gauge in np.flatnonzero((~known & anywhere).any(axis=1)):
        own = filled[gauge]
        for other in np.argsort(-likeness(scores[gauge], scores), kind="stable"):
            if (wanted := np.isnan(own) & known[other]).any():
                own[wanted] = _continued(own, scores[other])[wanted]
            if not (np.isnan(own) & anywhere).any():
                break
    return filled


def likeness(own: Array, others: Array) -> Array:
    """Return the correlation of a series with each of (series, time), where both are known."""
    shared = ~np.isnan(own) & ~np.isnan(others)
    first, second = (np.where(shared, part, 0) for part in (own, others))
    for part in (first, second):
        part -= shared * ratio(part.sum(axis=1), 1.0 * shared.sum(axis=1))[:, None]
    spread = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    return ratio((first * second).sum(axis=1), spread)


def _continued(own: Array, other: Array) -> Array:
    """Return another gauge's scores, moved near the ends of each gap to meet a gauge's own."""
    difference, days = np.nan_to_num(own - other), np.arange(len(own))
    moved, weights = np.zeros((2, len(own)))
    for edge in nearest_known(~np.isnan(own)):
        weight = np.exp(-np.abs(days - edge) / MEMORY_DAYS)
        moved += weight * difference[np.clip(edge, 0, len(own) - 1)]
        weights += weight
    continued: Array = other + moved / np.maximum(weights, 1)
    return continued
