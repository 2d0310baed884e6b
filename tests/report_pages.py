"""Reads a report as a browser would: its visible text, its elements and its figures."""

import json
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.elements, self.figures = "", [], {}
        self._open, self._title = ("", {}), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self._open = tag, dict(attributes)
        self.elements.append(self._open)

    def handle_endtag(self, tag):
        self._open = ("", {})

    def handle_data(self, data):
        tag, attributes = self._open
        if attributes.get("type") == "application/json":
            self.figures[self._title] = json.loads(data)
        elif tag not in ("script", "style"):
            self.text += data.replace("\u00a0", " ") + "\n"
            self._title = data if tag == "h3" else self._title
