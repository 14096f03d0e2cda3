"""Changes by path that a scenario with families could take, but on which they would have no effect."""

import re
from collections.abc import Mapping
from typing import Any

from fishery_abm.errors import suggest
from fishery_abm.formulas import as_identifier
from fishery_abm.scenario.families import Families
from fishery_abm.scenario.parsing import ScenarioError


def check_change(path: str, value: Any, families: Families, changed: Mapping[str, Any]) -> None:
    """`families` are those from before the change, and `changed` is the document after it."""
    section, _, rest = path.partition(".")
    name = rest.partition(".")[0]

    is_new_range = section == "ranges" and name and as_identifier(name) not in families.ranges
    if is_new_range and not _is_mentioned(name, changed):
        mend = suggest(name, families.ranges) if families.ranges else "set it together with a family that uses it"
        raise ScenarioError(f"ranges.{name}", f"no such range; {mend}")

    family = families.of(section, name)
    is_exception = any(f"{own}.".startswith(f"{path}.") for own in families.exceptions)
    if family and value is None and not is_exception:
        mend = f"give it a value of its own, or change {families.path_of_family(path)}"
        raise ScenarioError(path, f"a member has all that its family has, so this cannot be removed; {mend}")


def _is_mentioned(name: str, document: Mapping[str, Any]) -> bool:
    """Whether a range's name, or its `size_`, stands anywhere but under [ranges]."""
    text = str({section: content for section, content in document.items() if section != "ranges"})
    spellings = "|".join(map(re.escape, {name, as_identifier(name)}))
    return re.search(rf"\b(size_)?({spellings})\b", text) is not None
