"""Let mkdocstrings read our docstrings: bare examples, powers, and names that share a line."""

import re

import griffe

_CODE_OR_POWER = re.compile(r"``.*?``|`.*?`|(?<=\w)\*\*(\w+)", re.DOTALL)


class OurStyle(griffe.Extension):
    def on_instance(self, *, obj, **_):
        # `Shadows` inherits these for the engines' use. A member with no docstring is not shown.
        if obj.parent is not None and obj.parent.name == "Batch":
            obj.docstring = None
        if obj.docstring is None:
            return
        blocks = obj.docstring.value.split("\n\n")
        obj.docstring.value = "\n\n".join(map(_rewritten, blocks))
        # A class documents its constructor's arguments, and merged pages look for them there.
        obj.docstring.parser_options = {"warn_unknown_params": False}


def _raised(found):
    """Write 2**n with a superscript, as Markdown would take the stars for bold type."""
    return f"<sup>{found[1]}</sup>" if found[1] else found[0]


def _rewritten(block):
    if block.startswith(">>>"):
        return f"```pycon\n{block}\n```"
    if not block.startswith(" "):  # An indented block is code, which "::" announces.
        block = re.sub("::$", ":", _CODE_OR_POWER.sub(_raised, block))
    if block.startswith("Returns:"):  # Each line that is not indented further would be an item.
        return "Returns:\n    " + " ".join(block.split()[1:])
    if not block.startswith(("Args:", "Attributes:")):
        return block
    entries = re.findall(r"(?m)^ {4}([^:\s][^:]*):(.*(?:\n {8}.*)*)", block)
    lines = [f"    {name}:{text}" for names, text in entries for name in re.split(r",\s+", names)]
    return "\n".join([block.partition("\n")[0], *lines])
