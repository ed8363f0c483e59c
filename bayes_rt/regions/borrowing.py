"""The first step of pooling: learning what groups of regions share, from each one's message."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import Caution, warning
from bayes_rt.regions.pooled.messages import Knots, Message, message
from bayes_rt.regions.pooled.sharing import Sharing
from bayes_rt.regions.task import Task, reason
from bayes_rt.regions.workers import Mapper

_TOLD_EVERY = 50
_NOT_SHARED = warning("not_shared", "the region's counts were left out of what the regions share.")


@dataclass
class Siblings:
    """What some regions share, if any had a message, and why some that should have had none."""

    sharing: Sharing | None = None
    failures: dict[str, Exception] = field(default_factory=dict)

    @property
    def is_worth_repeating(self) -> bool:
        """Whether a failure was not the data's doing, as when time ran out or a worker died."""
        return not all(isinstance(each, InputError) for each in self.failures.values())

    def given_to[T: Task](self, name: str, task: T, borrows: bool = True) -> T:
        """Return a region's task with the prior from the others, and with word of its failure."""
        if name in self.failures:
            text = f"{_NOT_SHARED} {reason(self.failures[name])}"
            task = task.noting(Caution(text, _NOT_SHARED.kind, _NOT_SHARED.gist))
        if borrows and self.sharing and self.sharing.has_others(name):
            return replace(task, from_others=self.sharing.prior_for(name))
        return task


def learn_sharing[Key](
    groups: Mapping[Key, Mapping[str, Task]], mapper: Mapper
) -> dict[Key, Siblings]:
    """Return what each group of regions shares. One with too few cases adds nothing."""
    found = {key: Siblings() for key in groups}
    models, knots = {}, {}
    for key, tasks in groups.items():
        if len(tasks) > 1:
            models[key] = next(iter(tasks.values())).model
            horizon = max(task.horizon for task in tasks.values())
            knots[key] = Knots.over([x.series for x in tasks.values()], models[key], horizon)
    work = [((key, name), (x, knots[key])) for key in knots for name, x in groups[key].items()]
    messages: dict[Key, dict[str, Message]] = {key: {} for key in knots}
    awaited = {key: len(groups[key]) for key in knots}
    for done, ((key, name), result) in enumerate(mapper(_message, work)):
        if done % _TOLD_EVERY == 0:
            logging.getLogger("bayes_rt").info(f"Learning what regions share: {done}/{len(work)}")
        if isinstance(result, Message):
            messages[key][name] = result
        elif not isinstance(result, NotEstimableError):
            found[key].failures[name] = result
        awaited[key] -= 1
        # Messages are large, so a group's go as soon as it is whole.
        if not awaited[key] and messages[key]:
            found[key].sharing = Sharing(messages.pop(key), models[key], knots[key])
    return found


def _message(work: tuple[Task, Knots]) -> Message:
    task, knots = work
    with task.limits():
        return message(task.series, task.model, knots)
