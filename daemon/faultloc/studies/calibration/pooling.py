"""Pools a route's lessons into one estimate that no single bad event can spoil."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.response.lasting import CHANNEL_KINDS, SEPARATOR
from faultloc.network.learnt import Learnt
from faultloc.studies.calibration.lessons import Lesson

OUTLIER = 2.5  # the mean square by which the other events miss one that is left out; a sound one is below 1
# A step counts when it is beyond chance, with so many dates and channels tried, and too large to be the weather's.
STEP_SIGMAS, SMALLEST_STEP, EVENTS_EACH_SIDE = 5.0, 0.01, 2
STEPPING = ("ratio", "line x")
MOST_STEPS = 6
_BEFORE = " before "


@dataclass(frozen=True)
class Step:
    keys: tuple[str, ...]  # the records cannot tell which of these it was
    since: datetime
    size: float


class Pool:
    """All sums are in units of the priors' widths."""

    def __init__(self, lessons: Sequence[Lesson]) -> None:
        self.lessons = sorted(lessons, key=lambda lesson: lesson.time)
        widths = {key: width for lesson in self.lessons for key, width in zip(lesson.keys, lesson.widths, strict=True)}
        self.keys, self.widths = list(widths), np.array(list(widths.values()))
        self._places = {key: place for place, key in enumerate(self.keys)}
        self._slopes = [self._spread(lesson) for lesson in self.lessons]
        self._information = sum((slopes.T @ slopes for slopes in self._slopes), np.eye(len(self.keys)))
        self._pull = sum((a.T @ b.seen for a, b in zip(self._slopes, self.lessons, strict=True)), np.zeros(len(widths)))
        self._covariance = np.linalg.inv(self._information)
        self._mean = self._covariance @ self._pull

    def _spread(self, lesson: Lesson) -> Floats:
        slopes = np.zeros((len(lesson.seen), len(self.keys)))
        slopes[:, [self._places[key] for key in lesson.keys]] = lesson.slopes
        return np.asarray(slopes * self.widths)

    def learnt(self, without: Lesson | None = None) -> Learnt:
        mean, covariance = self._mean, self._covariance
        if without:
            slopes = self._spread(without)
            covariance = np.linalg.inv(self._information - slopes.T @ slopes)
            mean = covariance @ (self._pull - slopes.T @ without.seen)
        kept = [place for place, key in enumerate(self.keys) if _BEFORE not in key.partition(SEPARATOR)[0]]
        covariance = covariance * np.outer(self.widths, self.widths)
        names = tuple(self.keys[place] for place in kept)
        return Learnt(self.lessons[0].lines, names, (mean * self.widths)[kept], covariance[np.ix_(kept, kept)])

    def misses(self) -> Floats:
        """For each event, the mean square by which the others predict it wrongly."""
        found = []
        for slopes, lesson in zip(self._slopes, self.lessons, strict=True):
            left = lesson.seen - slopes @ self._mean
            found.append(
                left @ np.linalg.solve(np.eye(len(left)) - slopes @ self._covariance @ slopes.T, left) / len(left)
            )
        return np.array(found)

    def step(self) -> Step | None:
        """The likeliest date at which one channel's gain or the line itself changed, by a score test."""
        tried = [place for place, key in enumerate(self.keys) if key.partition(SEPARATOR)[0] in STEPPING]
        if len(self.lessons) < 2 * EVENTS_EACH_SIDE or not tried:
            return None
        pairs = list(zip(self._slopes, self.lessons, strict=True))
        pull = np.cumsum([a[:, tried].T @ (b.seen - a @ self._mean) for a, b in pairs], axis=0)
        overlap = np.cumsum([a[:, tried].T @ a for a, _ in pairs], axis=0)
        weight = overlap[:, range(len(tried)), tried] - ((overlap @ self._covariance) * overlap).sum(axis=2) + 1e-6
        sizes, sigmas = -pull / weight * self.widths[tried], np.abs(pull) / np.sqrt(np.abs(weight))
        sigmas[np.abs(sizes) < SMALLEST_STEP] = 0
        sigmas[: EVENTS_EACH_SIDE - 1] = sigmas[len(pairs) - EVENTS_EACH_SIDE :] = 0
        last, best = np.unravel_index(np.argmax(sigmas), sigmas.shape)
        if sigmas[last, best] < STEP_SIGMAS:
            return None
        alike = np.flatnonzero(sigmas[last] ** 2 > sigmas[last, best] ** 2 - STEP_SIGMAS**2)
        keys = [self.keys[tried[place]] for place in sorted(alike, key=lambda place: -sigmas[last, place])]
        return Step(tuple(keys), self.lessons[last + 1].time, float(sizes[last, best]))


def pooled(lessons: Sequence[Lesson]) -> tuple[Pool, list[Step]]:
    """What stepped starts afresh, and an event that the others cannot predict is left out."""
    pool, steps = Pool(lessons), list[Step]()
    while True:
        misses = pool.misses()
        step = pool.step() if len(steps) < MOST_STEPS else None
        afresh = Pool([_afresh(lesson, step) for lesson in pool.lessons]) if step else None
        # A lone bad event at either end of the history can pass for a step, and then still does not fit.
        if step and afresh and afresh.misses().max() < max(OUTLIER, misses.max() / 2):
            pool = afresh
            steps.append(step)
        elif misses.max() > OUTLIER and len(misses) > 1:
            limit = max(OUTLIER, 0.7 * misses.max()) if len(misses) > 20 else misses.max()
            pool = Pool(
                [lesson for lesson, miss in zip(pool.lessons, misses, strict=True) if miss < limit] or pool.lessons[:1]
            )
        else:
            return pool, steps


def _afresh(lesson: Lesson, step: Step) -> Lesson:
    """Earlier events keep a parameter of their own for what has changed, and both are free to be far off."""
    changed = stepped = [key in step.keys for key in lesson.keys]
    if not step.keys[0].startswith("ratio"):
        changed = _of_the_line(lesson)
    widths = np.where(stepped, np.hypot(lesson.widths, step.size), lesson.widths)
    if lesson.time >= step.since:
        return replace(lesson, widths=widths)
    return _with_own_keys(lesson, changed, f"{step.since:%Y%m%d%H%M%S}")


def of_channels_alone(lesson: Lesson, line_data: str) -> Lesson:
    """Return the lesson of a line that has since been changed. It teaches today's channels, and not today's line.

    The lessons with the same `line_data` share the parameters of the line as it was.
    """
    return replace(_with_own_keys(lesson, _of_the_line(lesson), line_data), place=None)


def _of_the_line(lesson: Lesson) -> list[bool]:
    return [not key.startswith(CHANNEL_KINDS) for key in lesson.keys]


def _with_own_keys(lesson: Lesson, changed: Sequence[bool], label: str) -> Lesson:
    keys = [f"{_BEFORE}{label} {key}" if flag else key for key, flag in zip(lesson.keys, changed, strict=True)]
    return replace(lesson, keys=keys)


def surprise(lesson: Lesson, learnt: Learnt | None) -> float:
    """Twice the negative logarithm of the event's likelihood under what was learnt, or under the nameplate."""
    mean, covariance = np.zeros(len(lesson.keys)), np.diag(lesson.widths**2)
    if learnt and (places := [place for place, key in enumerate(lesson.keys) if key in learnt.names]):
        rows = [learnt.names.index(lesson.keys[place]) for place in places]
        mean[places], covariance[np.ix_(places, places)] = learnt.mean[rows], learnt.covariance[np.ix_(rows, rows)]
    left, scatter = (
        lesson.seen - lesson.slopes @ mean,
        np.eye(len(lesson.seen)) + lesson.slopes @ covariance @ lesson.slopes.T,
    )
    return float(left @ np.linalg.solve(scatter, left) + np.linalg.slogdet(scatter)[1])
