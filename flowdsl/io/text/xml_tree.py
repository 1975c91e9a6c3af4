"""XML as a tree that knows its lines. No entity is expanded or fetched, since a DOCTYPE is refused."""

from dataclasses import dataclass, field
from xml.parsers import expat

from flowdsl._util.errors import InputError
from flowdsl.io.text.limits import DEEPEST
from flowdsl.io.text.source import TextFile


@dataclass
class Element:
    """`tag` has no namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, *tags: str) -> list["Element"]:
        """The elements that are reached by following these tags."""
        own = [child for child in self.children if child.tag == tags[0]]
        return own if len(tags) == 1 else [each for child in own for each in child.all(*tags[1:])]

    def word(self, *tags: str, default: str | None = None) -> str:
        """The text of the one element at `tags`."""
        found = self.all(*tags)
        if len(found) > 1 or (not found and default is None):
            raise InputError(f"<{self.tag}> needs one <{tags[-1]}>, not {len(found)}")
        return found[0].text.strip() if found else default or ""

    @property
    def id(self) -> str:
        if not self.attributes.get("id", "").strip():
            raise InputError(f"<{self.tag}> needs an id")
        return self.attributes["id"].strip()


def parse(file: TextFile) -> Element:
    parser, opened = expat.ParserCreate(encoding="utf-8", namespace_separator=" "), [Element("", {}, 0)]
    text = file.text.lstrip()
    skipped = file.text.count("\n", 0, len(file.text) - len(text))

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(opened) > DEEPEST:
            raise file.error(f"elements are nested more than {DEEPEST} deep", skipped + parser.CurrentLineNumber)
        opened[-1].children.append(Element(name.rpartition(" ")[2], attributes, skipped + parser.CurrentLineNumber))
        opened.append(opened[-1].children[-1])

    def add_text(data: str) -> None:
        if not opened[-1].children:
            opened[-1].text += data

    def refuse(*_: object) -> None:
        raise file.error("a DOCTYPE is not read, since it can define entities. Remove it.", parser.CurrentLineNumber)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: opened.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = add_text, refuse
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise file.error(
            f"the XML is damaged or truncated: {expat.ErrorString(error.code)}", skipped + error.lineno
        ) from None
    return opened[0].children[0]
