"""Reading a page's forms as a browser without scripts would, and sending them."""

import re
from html import unescape
from html.parser import HTMLParser

from service.serving import TOKEN


class _Forms(HTMLParser):
    def __init__(self):
        super().__init__()
        self.forms, self._fields, self._open = {}, {}, None

    def handle_starttag(self, tag, attributes):
        own = dict(attributes)
        if tag == "form":
            self._fields = self.forms[own["action"]] = {}
        elif tag == "input" and own.get("type") != "file":
            self._fields[own["name"]] = own.get("value") or ""
        elif tag in ("select", "textarea"):
            self._open = tag, own["name"]
            self._fields |= {own["name"]: ""} if tag == "textarea" else {}
        elif tag == "option" and ("selected" in own or self._open[1] not in self._fields):
            self._fields[self._open[1]] = own["value"]

    def handle_data(self, text):
        if self._open and self._open[0] == "textarea":
            self._fields[self._open[1]] += text.replace("\n", "\r\n")

    def handle_endtag(self, tag):
        self._open = None if tag in ("select", "textarea") else self._open


class Page:
    """A page that a signed-in client has fetched."""

    def __init__(self, api, response):
        while response.is_redirect:
            response = api.get(response.headers["location"])
        self.api, self.status, self.html = api, response.status_code, response.text
        self.path = response.url.path
        main = self.html.partition("<main>")[2].partition("</main>")[0]
        self.text = " ".join(unescape(re.sub(r"<[^>]*>", " ", main)).split())

    @classmethod
    def signed_in(cls, api):
        return cls(api, api.post("/sign-in", data={"token": TOKEN}))

    def open(self, path):
        page = Page(self.api, self.api.get(path))
        assert page.status == 200, page.text
        return page

    def follow(self, label):
        address = re.search(rf'href="([^"#]*)[^>]*>{re.escape(label)}</a>', self.html)[1]
        return self.open(unescape(address))

    def _form(self, ending):
        parser = _Forms()
        parser.feed(self.html)
        (found,) = (form for form in parser.forms.items() if form[0].endswith(ending))
        return found

    def fields(self, ending):
        """Return what the form whose action has this ending would send."""
        return self._form(ending)[1]

    def send(self, ending, changes=None, *, files=None, status=200, **more):
        """Change some fields of a form, send it, and return the page that comes of it."""
        action, fields = self._form(ending)
        changes = (changes or {}) | more
        assert changes.keys() - {"do"} <= fields.keys()
        page = Page(self.api, self.api.post(action, data=fields | changes, files=files))
        assert page.status == status, re.findall(r'(?:role="alert"|"mistake").*', page.html)
        return page
