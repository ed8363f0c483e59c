"""The reader's question on the command line: whole commands, and a pick among them."""

import shlex
import sys
from collections.abc import Sequence

from bayes_rt.core.errors import without_secrets
from bayes_rt.data.questions import Choice, Question
from bayes_rt.data.read import words

_FITTING_CONCENTRATIONS = ("estimate", "compare")


def ask(question: Question, arguments: Sequence[str]) -> list[str] | None:
    """Print a question. Return the arguments of the reading that a user at a terminal picks."""

    def completed(choice: Choice) -> Choice:
        is_named = any(word.partition("=")[0] == "--signal" for word in arguments)
        is_fitted = arguments[0] in _FITTING_CONCENTRATIONS and not is_named
        if is_fitted and (words.CONCENTRATION.within(choice.column) or "logged" in choice.options):
            return choice.then(Choice({"signal": f"wastewater={choice.column}"}))
        return choice

    def command(choice: Choice) -> str:
        return f"{shlex.join(['bayes-rt', *arguments])} {completed(choice).flags()}"

    print(without_secrets(f"Error: {question.worded(command)}"), file=sys.stderr)
    readings = {str(place): each for place, each in enumerate(question.readings, 1)}
    if not (readings and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return None
    print(
        "\nType the number of a reading to go on with it, or Enter to stop: ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    try:
        picked = readings.get(sys.stdin.readline().strip())
    except KeyboardInterrupt:
        return None
    return [*arguments, *completed(picked).arguments()] if picked else None
