"""The columns of a table of who infected whom, which may hold no date or number at all."""

from numpy.typing import NDArray

from bayes_rt.data.read.words import fold

INFECTOR = ("infector", "infector id", "infected by", "from", "source", "source id")
INFECTEE = ("infectee", "infectee id", "to")
CASE = (*INFECTEE, "id", "case id", "case", "patient id")


def header_of_links(cells: NDArray, usual: list[str], used: NDArray) -> tuple[int, int] | None:
    """Return the row that names such columns, and the place of the first data among `used`."""
    is_text = not {"date", "number"} & set(usual)
    for place, row in enumerate(used[:-1][:10]):
        names = {fold(cell) for cell in cells[place]}
        # A table of counts can have columns such as "from" and "to" too.
        infectors = (name for name in names & set(INFECTOR) if is_text or "infect" in name)
        if any(infectors) and names & set(CASE):
            return row, place + 1
    return None
