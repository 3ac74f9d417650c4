"""`adaptcheck lsp`, driven by the client of pygls."""

import asyncio
import json
import re

from lsprotocol import types
from pygls.lsp.client import LanguageClient

from harness import BINARY, ROOT

MODEL = """mdp
const int N; // the top floor
module lift
  floor : [0..N];
  [up] floor < N -> (floor' = floor + 1);
endmodule
module door
  [up] true -> true;
endmodule
label "top" = floor = N;
"""


class Editor(LanguageClient):
    def __init__(self):
        super().__init__("tests", "1")
        self.published = asyncio.Queue()
        self.texts = {}
        self.status = None

        @self.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def _(params):
            self.published.put_nowait(params)

    async def server_exit(self, server):
        self.status = server.returncode

    def open(self, path, text=None):
        self.texts[path] = path.read_text() if text is None else text
        item = types.TextDocumentItem(path.as_uri(), "adaptcheck", 1, self.texts[path])
        self.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def change(self, path, text):
        self.texts[path] = text
        document = types.VersionedTextDocumentIdentifier(uri=path.as_uri(), version=2)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))

    def close(self, path):
        self.text_document_did_close(types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(path.as_uri())))

    async def diagnostics(self, path):
        """The next ones for a file, each as its line, its column, its severity and its code."""
        while (found := await self.published.get()).uri != path.as_uri():
            pass
        return sorted((it.range.start.line, it.range.start.character, it.severity, it.code) for it in found.diagnostics)

    def behind(self, path, text):
        """The file, and the position just behind the first occurrence of `text` in it."""
        lines = (self.texts[path].split(text)[0] + text).split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        return {"text_document": types.TextDocumentIdentifier(path.as_uri()), "position": position}

    async def definitions(self, path, text):
        found = await self.text_document_definition_async(types.DefinitionParams(**self.behind(path, text)))
        return [(it.uri, it.range.start.line) for it in found]

    async def completions(self, path, text):
        found = await self.text_document_completion_async(types.CompletionParams(**self.behind(path, text)))
        return {item.label for item in found}

    async def outline(self, path):
        params = types.DocumentSymbolParams(types.TextDocumentIdentifier(path.as_uri()))
        return {
            it.name: [child.name for child in it.children]
            for it in await self.text_document_document_symbol_async(params)
        }


def edit(session):
    async def run():
        editor = Editor()
        await editor.start_io(BINARY, "lsp")
        await editor.initialize_async(types.InitializeParams(types.ClientCapabilities()))
        editor.initialized(types.InitializedParams())
        try:
            await asyncio.wait_for(session(editor), 120)
        finally:
            await editor.shutdown_async(None)
            editor.exit(None)
            await editor.stop()
        assert editor.status == 0

    asyncio.run(run())


def test_diagnostics_follow_the_text(tmp_path):
    async def session(editor):
        model = tmp_path / "a lift.prism"
        editor.open(model, MODEL.replace("[up] true", "/* 🛗 */ [up] flor > 0").replace("+ 1);", "+ 1)"))
        assert await editor.diagnostics(model) == [(4, 39, 1, "syntax"), (7, 16, 1, "unknown_name")]
        editor.change(model, MODEL)
        assert await editor.diagnostics(model) == []
        editor.change(model, MODEL.replace("int N;", "int N = 2;").replace("[up] true", "[up] floor > 2"))
        assert await editor.diagnostics(model) == [(7, 7, 2, "never_enabled")]
        editor.close(model)
        assert await editor.diagnostics(model) == []

    edit(session)


def test_names_lead_to_their_declarations(tmp_path):
    async def session(editor):
        model, properties = tmp_path / "lift.prism", tmp_path / "other.props"
        model.write_text(MODEL)
        editor.open(properties, '"arrives": Pmax=? [ F "top" & flor > 0 ]')
        assert await editor.diagnostics(properties) == [(0, 30, 1, "unknown_name")]
        assert await editor.definitions(properties, 'F "to') == [(model.as_uri(), 9)]
        assert await editor.completions(properties, 'F "') == {"top", "arrives"}
        assert {"floor", "N", '"top"', "Pmax"} <= await editor.completions(properties, "& fl")
        assert await editor.outline(properties) == {"arrives": []}

        editor.open(model)
        hover = await editor.text_document_hover_async(types.HoverParams(**editor.behind(model, "floor < N")))
        assert hover.contents.value == "const int N\n\nthe top floor"
        assert await editor.definitions(model, "[up") == [(model.as_uri(), 4), (model.as_uri(), 7)]
        assert await editor.outline(model) == {"N": [], "lift": ["floor"], "door": [], "top": []}

    edit(session)


def test_a_definition_may_be_in_an_included_file(tmp_path):
    async def session(editor):
        model, included = tmp_path / "main.rbl", tmp_path / "lamp.rbl"
        included.write_text("\nnatural type Lamp {\n  on : bool;\n}")
        editor.open(model, 'include "lamp.rbl"\nsystem { lamp : Lamp; }\nlabel "lit" = lamp.on;')
        assert await editor.diagnostics(model) == []
        assert await editor.definitions(model, ": Lamp") == [(included.as_uri(), 1)]
        assert await editor.definitions(model, "lamp.on") == [(included.as_uri(), 2)]

    edit(session)


def test_every_language_has_an_outline_and_no_false_error():
    async def session(editor):
        names = ["robot.profeat", "robot.fprops", "adaptability/atv.sb", "suitability/racetrack.pios", "timed/uav.tbn"]
        for path in (ROOT / "examples" / name for name in [*names, "roles/banking/transfer.rbl"]):
            editor.open(path)
            assert await editor.diagnostics(path) == [], path
            assert await editor.outline(path), path
            editor.close(path)

    edit(session)


def test_the_grammar_colours_a_model():
    folder = ROOT / "editors/vscode"
    declared = json.loads((folder / "package.json").read_text())["contributes"]["grammars"][0]
    grammar = json.loads((folder / declared["path"]).read_text())
    assert grammar["scopeName"] == declared["scopeName"]

    def scope(text):
        rules = (rule for rule in grammar["patterns"] if "name" in rule and re.match(rule["match"], text))
        return next(rules, {"name": "plain"})["name"].split(".")[0]

    texts = ["// mdp", '"top"', "0.5", "endmodule", "mdp", "Pmax=?", "floor(x)", "x'", "floors"]
    scopes = ["comment", "string", "constant", "keyword", "storage", "keyword", "support", "variable", "plain"]
    assert list(map(scope, texts)) == scopes
