"""An extension of Griffe that lists a docstring's parameters as they were written.

Griffe reads a type as Python, which turns "two-step" into a subtraction. And where several
parameters share an entry, it gives them all the default of the first.
"""

import re

from griffe import DocstringParameter, DocstringSectionParameters, Extension

ENTRY = re.compile(r"^(?P<names>(?P<first>[*\w]+)(?:, \w+)*)(?: : (?P<type>.*))?$", re.MULTILINE)


def as_written(parameters, docstring):
    """Return one parameter for each entry of the docstring, with that entry's names and type."""
    entries = {}
    for entry in ENTRY.finditer(docstring):
        entries.setdefault(entry["first"], entry)
    return [
        DocstringParameter(
            entry["names"],
            annotation=(entry["type"] or "").replace("`", ""),
            description=parameter.description,
        )
        for parameter in parameters
        if (entry := entries.get(parameter.name))
    ]


class ParametersAsWritten(Extension):
    def on_object(self, *, obj, **_):
        for section in obj.docstring.parsed if obj.docstring else []:
            if isinstance(section, DocstringSectionParameters):
                section.value = as_written(section.value, obj.docstring.value)
