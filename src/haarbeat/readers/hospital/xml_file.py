"""XML, parsed within limits and without entities or external references."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.contents import Source, failing_as
from haarbeat.readers.hospital.cardiosoft import cardiosoft_source
from haarbeat.readers.hospital.hl7 import hl7_source
from haarbeat.readers.hospital.muse import muse_source
from haarbeat.readers.hospital.philips import philips_source
from haarbeat.readers.limits import MAX_XML_BYTES, MAX_XML_DEPTH, MAX_XML_ELEMENTS, at_most
from haarbeat.readers.text.decoding import open_text

# The keys of both tables are root elements.
_READ: dict[str, tuple[str, Callable[[Element], Source]]] = {
    "RestingECG": ("GE MUSE XML", muse_source),
    "CardiologyXML": ("GE CardioSoft XML", cardiosoft_source),
    "AnnotatedECG": ("HL7 aECG", hl7_source),
    "restingecgdata": ("Philips XML", philips_source),
}
_NOT_READ = {
    "sapphire": "GE Sapphire XML",
    "SchillerEDI": "Schiller XML",
    "ClinicalDocument": "an HL7 CDA document, in XML",
    "Observation": "FHIR XML",
    "Bundle": "FHIR XML",
    "HealthData": "Apple Health's XML summary, whose ECGs are in the folder electrocardiograms",
    "Workbook": "an XML spreadsheet",
    "svg": "an SVG picture",
    "html": "HTML",
}


class _Builder(TreeBuilder):
    """Drops namespaces, and stops at the first element that exceeds a limit."""

    def __init__(self) -> None:
        super().__init__()
        self.depth = self.elements = self.characters = 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        # A DTD can give every element long attributes that the file does not spell out.
        self.characters += len(tag) + sum(len(key) + len(value) for key, value in attrs.items())
        at_most(self.characters, MAX_XML_BYTES, "characters of XML tags")
        tag = tag.rpartition("}")[2]
        if not self.elements and tag not in _READ:
            raise HaarbeatError(
                f"the file is {_NOT_READ.get(tag, 'XML of an unknown kind')}: "
                "export the ECG as HL7 aECG, GE MUSE or Philips XML, DICOM, EDF or CSV"
            )
        self.depth, self.elements = self.depth + 1, self.elements + 1 + len(attrs)
        at_most(self.depth, MAX_XML_DEPTH, "levels of XML nesting", "export it again")
        at_most(self.elements, MAX_XML_ELEMENTS, "XML elements and attributes")
        return super().start(tag, attrs)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def xml_source(path: Path) -> Source:
    root = _parse(path)
    name, reader = _READ[root.tag]
    with failing_as(f"the {name} file lacks a part of its waveforms, or is damaged: export again"):
        return replace(reader(root), format=name)


def _parse(path: Path) -> Element:
    at_most(path.stat().st_size, MAX_XML_BYTES, "bytes of XML")
    with open_text(path) as file:
        # Exporters often declare one encoding and write another, so the bytes decide.
        text = re.sub(r"\A\s*<\?xml[^>]*>", "", file.read(), count=1)
    parser = XMLParser(target=_Builder(), forbid_entities=True, forbid_external=True)
    try:
        # XML forbids control characters, but they are found as padding and in typed remarks.
        parser.feed(re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", text))
        return parser.close()
    except DefusedXmlException:
        raise HaarbeatError(
            "the XML declares entities or external references, which are never resolved: "
            "export it without them"
        ) from None
