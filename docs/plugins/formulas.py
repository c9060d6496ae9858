"""A hook for MkDocs that turns the manual's LaTeX into MathML, which a browser shows by itself.

A formula stands in a `math` fence, or inline as $`x`$. GitHub and GitLab typeset both forms, and
neither form lets Markdown take an underscore for emphasis.
"""

import re

from latex2mathml.converter import convert
from markdown import Extension
from markdown.inlinepatterns import InlineProcessor

# Above the 190 of Markdown's code spans, which would otherwise take the backticks.
INLINE_PRIORITY = 191


def mathml(latex, display):
    """Return a formula's MathML, with the thin spaces that LaTeX sets around a function's name."""
    spaced = r'<mo lspace="0.17em" rspace="0.17em">\1</mo>'
    return re.sub(r"<m[io]>(log|exp|sinh|max)</m[io]>", spaced, convert(latex, display=display))


class InlineFormula(InlineProcessor):
    def handleMatch(self, match, data):
        return self.md.htmlStash.store(mathml(match[1], "inline")), *match.span()


class InlineFormulas(Extension):
    def extendMarkdown(self, md):
        md.inlinePatterns.register(InlineFormula(r"\$`([^`]+)`\$", md), "math", INLINE_PRIORITY)


def displayed_formula(source, *_, **__):
    """Return the HTML of a `math` fence."""
    return f'<div class="formula">{mathml(source, "block")}</div>'


def on_config(config):
    """Add both forms of formula to the site's Markdown."""
    fence = {"name": "math", "class": "formula", "format": displayed_formula}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}
    config.markdown_extensions.append(InlineFormulas())
