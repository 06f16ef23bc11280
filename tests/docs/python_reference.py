"""Make the Python reference from the docstrings. As a script, write it to its page."""

import re
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/reference/python.md"
PACKAGES = {"overyear": ROOT / "engine", "overyear_flows": ROOT / "flows"}

STUDY = (
    "read_record fit load_parameters generate write_ensemble open_ensemble forecast disaggregate "
    "plot validate reservoir select export"
)
"""The order of the functions. Any others follow."""

INTERNAL = {
    "Record": {"axis", "end", "select", "times"},
    "ParameterSet": {"of", "parse"},
}
"""Methods and properties that have no underscore, but are not offered to users."""

INTRODUCTION = """\
<!-- `make reference` writes this page from the docstrings. Edit those. -->

# Python reference

Every public name of `overyear` and `overyear_flows`. `overyear.__version__` is the release.
[Working in Python](../guide/python.md) shows how they fit together.

In the signatures, `PathLike` is a path or a URL, `RecordLike` is a record, a DataFrame or a file,
`EnsembleLike` is a store, a DataArray or a Dataset, and `FactorsLike` is any
[form of change factors](../guide/scenarios.md#change-factors).
"""


def reference():
    names = list(public_names())
    rows = [
        (f"[`{name}`](#{anchor(heading(name, thing))})", thing.docstring.lines[0])
        for name, thing in names
    ]
    parts = [INTRODUCTION.rstrip(), table(("Name", "Summary"), rows)]
    for name, thing in names:
        parts += [f"## {heading(name, thing)}", *describe(name, thing)]
    return "\n\n".join(parts) + "\n"


def heading(name, thing):
    """Return a title that tells `Export` from `export`, even in lower case."""
    return f"Class `{name}`" if thing.is_class else f"`{name}`"


def anchor(title):
    """Return the name that GitHub gives to a heading."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def public_names():
    order = STUDY.split()

    def place(thing):
        is_error = thing.is_class and bool(thing.bases)
        return thing.is_class, is_error, [*order, thing.name].index(thing.name)

    for package, folder in PACKAGES.items():
        module = griffe.load(package, search_paths=[folder], docstring_parser="google")
        things = [module[name].final_target for name in module.exports if name != "__version__"]
        yield from ((f"{package}.{thing.name}", thing) for thing in sorted(things, key=place))


def describe(name, thing):
    if thing.is_function:
        yield f"```python\n{signature(name, thing)}\n```"
    members = [
        member
        for key, member in (thing.all_members if thing.is_class else {}).items()
        if not key.startswith("_") and key not in INTERNAL.get(thing.name, ())
    ]
    attributes = []
    for section in thing.docstring.parsed:
        match section.kind.value:
            case "text":
                yield section.value
            case "attributes":
                attributes += [(f"`{each.name}`", each.description) for each in section.value]
            case "parameters":
                rows = [(f"`{each.name}`", each.description) for each in section.value]
                yield table(("Argument", "Meaning"), rows)
            case "raises" | "warns" as kind:
                rows = [(f"`{each.annotation}`", each.description) for each in section.value]
                yield table((kind.title(), "When"), rows)
            case other:
                raise ValueError(f"The docstring of {name} has a section of a new kind: {other}")
    properties = [member for member in members if "property" in member.labels]
    attributes += [(f"`{each.name}`", each.docstring.value) for each in properties]
    if attributes:
        yield table(("Attribute", "Meaning"), attributes)
    for method in (member for member in members if member.is_function):
        yield f"### `{thing.name}.{method.name}`"
        yield from describe(f"{thing.name}.{method.name}", method)


def signature(name, function):
    parts = []
    for each in function.parameters:
        if each.kind is griffe.ParameterKind.keyword_only and "*" not in parts:
            parts.append("*")
        if each.kind is griffe.ParameterKind.var_keyword:
            parts.append(f"**{each.name}")
        elif each.name != "self":
            default = "" if each.default is None else f" = {each.default}"
            parts.append(f"{each.name}: {each.annotation}{default}")
    line = f"{name}({', '.join(parts)}) -> {function.returns}"
    lines = "".join(f"    {part},\n" for part in parts)
    return line if len(line) <= 100 else f"{name}(\n{lines}) -> {function.returns}"


def table(headings, rows):
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ("---", "---"), *cells])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
