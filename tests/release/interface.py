"""List what Overyear offers to programs, a line for each thing.

To pin a release, run this file and keep what it prints beside it, under the release's version.
"""

import dataclasses
import inspect
import re
import tempfile
from pathlib import Path

import typer.main

import overyear
import overyear_flows
from overyear_service.app import create_app
from overyear_service.cli import app as command_line
from overyear_service.context import Service
from overyear_service.settings import Settings


def offered():
    with tempfile.TemporaryDirectory() as home:
        api = create_app(Service.of(Settings(home=Path(home)))).openapi()
    settings = (f"OVERYEAR_{name.upper()}" for name in Settings.model_fields)
    return {*_python(), *_commands(), *_routes(api), *settings}


def _python():
    for package in (overyear, overyear_flows):
        for name in package.__all__:
            thing = getattr(package, name)
            yield f"{package.__name__}.{name}"
            if isinstance(thing, type):
                yield from _class(thing)
            elif callable(thing):
                yield from _parameters(name, thing)


def _class(kind):
    if issubclass(kind, BaseException):
        bases = [base.__name__ for base in kind.__mro__[1:-2]]
        yield from (f"{kind.__name__} is a {base}" for base in bases if not base.startswith("_"))
        return
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in {*dir(kind), *(field.name for field in fields)}:
        if not name.startswith("_"):
            yield f"{kind.__name__}.{name}"
            if inspect.isfunction(method := inspect.getattr_static(kind, name, None)):
                yield from _parameters(f"{kind.__name__}.{name}", method)


def _parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self" or parameter.kind is parameter.VAR_KEYWORD:
            continue
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name}) in place {place}"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) may be left out"


def _commands():
    root = typer.main.get_command(command_line)
    commands = {f"overyear {name}": command for name, command in root.commands.items()}
    for name, command in (commands | {"overyear": root}).items():
        yield name
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for place, argument in enumerate(arguments):
            yield f"{name} takes argument {place}"
            if argument.nargs == -1:
                yield f"{name} takes argument {place} many times"
        for option in command.params:
            if option not in arguments:
                yield from (f"{name} {flag}" for flag in option.opts)
                if not option.required:
                    yield f"{name} {option.opts[0]} may be left out"


def _routes(api):
    """Yield routes with the fields that they take and give, and then each schema's content."""
    schemas = api["components"]["schemas"]
    for path, operations in api["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {re.sub(r'{[^}]*}', '{}', path)}"
            yield route
            for parameter in operation.get("parameters", ()):
                if parameter["in"] != "path":
                    yield f"{route} {parameter['in']} {parameter['name']}"
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield from _fields(f"{route} takes ", body["schema"], schemas, is_input=True)
            for status, response in operation["responses"].items():
                if status != "default":
                    yield f"{route} answers {status}"
                    for body in response.get("content", {}).values():
                        yield from _fields(f"{route} gives ", body.get("schema", {}), schemas)
    yield from _fields("a problem gives ", schemas["Problem"], schemas)


def _fields(prefix, schema, schemas, is_input=False):
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    for part in (*schema.get("anyOf", ()), schema.get("items")):
        if isinstance(part, dict):
            yield from _fields(prefix, part, schemas, is_input)
    if is_input:
        yield from (f"{prefix.rstrip('.')} as {choice}" for choice in schema.get("enum", ()))
    for name, field in schema.get("properties", {}).items():
        yield prefix + name
        if is_input and name not in schema.get("required", ()):
            yield f"{prefix}{name} by default {field.get('default')}"
        yield from _fields(f"{prefix}{name}.", field, schemas, is_input)


if __name__ == "__main__":
    print(*sorted(offered()), sep="\n")
