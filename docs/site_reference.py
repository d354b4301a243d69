"""Keeps the API reference to a class's methods and properties.

An imported attribute has only the docstring of its type, such as that of ``str``. The ones that
users need are explained in their class's docstring.
"""

from typing import Any

import griffe


class MethodsAndProperties(griffe.Extension):
    """Drops every other member of each class."""

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            if member.is_alias or not (member.is_function or "property" in member.labels):
                del cls.members[name]
