// Starts `adaptcheck lsp` for models and property files.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("adaptcheck").get("path"), args: ["lsp"] };
  client = new LanguageClient("adaptcheck", "adaptcheck", server, { documentSelector: [{ language: "adaptcheck" }] });
  return client.start();
};

exports.deactivate = () => client?.stop();
