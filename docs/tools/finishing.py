"""A Markdown extension that renders mathematics, and links public names to their pages."""

import inspect
import re
from functools import cache
from html import unescape

import reference
from latex2mathml.converter import convert
from markdown import Extension
from markdown.postprocessors import Postprocessor


class Finishing(Extension):
    def extendMarkdown(self, md):
        md.postprocessors.register(_Finisher(md), "finishing", 0)


class _Finisher(Postprocessor):
    def run(self, text):
        return _with_links(_with_public_paths(_with_mathml(text)))


def _with_mathml(html):
    """Turn LaTeX into MathML, which browsers render without a script or a network."""

    def mathml(found):
        return convert(unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return re.sub(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', mathml, html)


def _with_public_paths(html):
    """Point the types in signatures, which go by their private modules, to their public pages."""

    def public(found):
        return f'identifier="{_targets().get(found[1], found[1])}"'

    return re.sub(r'identifier="qcnn_pl[\w.]*\._[\w.]+\.([A-Z]\w*)"', public, html)


def _with_links(html):
    """Link each public name that stands alone in code type."""

    def link(found):
        name = found[1] or ""
        target = _targets().get(name) or _targets().get(re.sub(r"^(qc|qcnn_pl)\.", "", name))
        if not target:
            return found[0]
        return f'<autoref identifier="{target}" optional>{found[0]}</autoref>'

    untouched = "|".join(f"<{tag}[ >].*?</{tag}>" for tag in ("a", "autoref", "pre", r"h\d"))
    return re.sub(rf"(?s){untouched}|<code>([\w.]+)</code>", link, html)


@cache
def _targets():
    modules = reference.public_names()
    full = [path for module in modules if module != "devices" for path in modules[module].values()]
    ends = [name.rpartition(".")[2] for name in full]
    classes = filter(inspect.isclass, map(reference.resolve, full))
    members = {name for kind in classes for name in (*dir(kind), *inspect.get_annotations(kind))}
    # A bare name must be unmistakable: unique, no class's member, and no plain word such as "load".
    targets = {
        end: name
        for end, name in zip(ends, full, strict=True)
        if ends.count(end) == 1 and end not in members and re.search("[A-Z_]", end)
    }
    targets |= {name.removeprefix("qcnn_pl."): name for name in full}
    for short, name in list(targets.items()):
        if inspect.isclass(kind := reference.resolve(name)):
            targets |= {f"{short}.{member}": f"{name}.{member}" for member in dir(kind)}
    packages = ["qcnn_pl", *(f"qcnn_pl.{module}" for module in modules)]
    return targets | {package: package for package in packages} | reference.DEVICES
